"""Compiled CPU kernels for convolution between a few image channels and many hidden maps.

Each kernel cuts its images into bands of rows that fit the cache and treats a band as one flat
row, where a filter tap is a fixed offset. Logits and probabilities never leave the cache. The
bands do not depend on the number of threads, so neither do the results.

Shapes: images (N, C, H, W), filters (F, C, K, K), hidden maps (N, F, H-K+1, W-K+1).
"""

import numpy as np
from numba import prange
from numpy import float32, int32, uint32
from numpy.typing import NDArray

from texgen.layers.compiling import (
    Floats,
    Offsets,
    aligned_zeros,
    copy,
    helper,
    kernel,
    round_up,
    tap_offsets,
)
from texgen.layers.simd import (
    COLUMNS,
    LANES,
    ROWS,
    add_outer,
    load,
    splat,
    store,
    total,
    zero_tile,
)

_SPAN = COLUMNS * LANES  # pixels in a tile
_BAND_PIXELS = 4096


@helper
def _bands(height: int, width: int) -> tuple[int, int]:
    """How many bands cover `height` rows, and the rows in each."""
    most = max(16, _BAND_PIXELS // width)
    count = (height + most - 1) // most
    rows = (height + count - 1) // count
    return (height + rows - 1) // rows, rows


@helper
def _place(task: int, bands: int, rows: int) -> tuple[int, int]:
    """The image and first row of a task. `prange` counts in unsigned numbers, which mix badly."""
    image, band = divmod(int(np.int64(task)), bands)
    return image, band * rows


@helper
def _sigmoid(logit: np.float32) -> np.float32:
    """The logistic function to about 1e-6, in a form that vectorises."""
    power = min(max(logit * float32(-1.442695041), float32(-60)), float32(60))
    whole = np.floor(power + float32(0.5))
    f = power - whole
    series = float32(0.009618129) + f * (float32(0.001333356) + f * float32(0.000154035))
    series = float32(0.240226507) + f * (float32(0.055504109) + f * series)
    series = float32(1) + f * (float32(0.693147181) + f * series)
    scale = int32((int32(whole) + 127) << 23).view(float32)
    return float32(1) / (float32(1) + series * scale)


@helper
def _uniform(counter: int, key: np.uint32) -> np.float32:
    """A uniform number in 0..1 with 31 bits: Wellons's triple32 hash, keyed between rounds."""
    x = uint32(counter)
    x = uint32((x ^ (x >> uint32(17))) * uint32(0xED5AD4BB))
    x = uint32((x ^ (x >> uint32(11)) ^ key) * uint32(0xAC4C1B51))
    x = uint32((x ^ (x >> uint32(15))) * uint32(0x31848BAB))
    return float32(int32((x ^ (x >> uint32(14))) >> uint32(1))) * float32(2.0**-31)


@helper
def _pack(matrix: Floats) -> Floats:
    """(M, T) as (ceil(M / ROWS), T, ROWS), the order in which `_correlate` reads it."""
    rows, taps = matrix.shape
    packed = np.zeros((round_up(rows, ROWS) // ROWS, taps, ROWS), float32)
    for m in range(rows):
        for t in range(taps):
            packed[m // ROWS, t, m % ROWS] = matrix[m, t]
    return packed


@helper
def _correlate(source: Floats, offsets: Offsets, weights: Floats, out: Floats) -> None:
    """`out[m, p] = sum over t of weights[t, m] * source[p + offsets[t]]`, for ROWS filters."""
    length = out.shape[1]
    for p in range(0, length, _SPAN):
        tile = zero_tile()
        for t in range(offsets.size):
            at = p + offsets[t]
            w = weights[t]
            tile = add_outer(
                tile,
                (splat(w[0]), splat(w[1]), splat(w[2]), splat(w[3])),
                (load(source, at), load(source, at + LANES), load(source, at + 2 * LANES)),
            )
        for m in range(ROWS):
            for j in range(COLUMNS):
                store(out, m * length + p + j * LANES, tile[m][j])


@helper
def _cross(maps: Floats, source: Floats, offsets: Offsets, out: Floats) -> None:
    """`out[m, t] = sum over p of maps[m, p] * source[p + offsets[t]]`, for ROWS maps."""
    n, last = maps.shape[1], offsets.size - 1
    for t in range(0, offsets.size, COLUMNS):
        a, b, c = offsets[t], offsets[min(t + 1, last)], offsets[min(t + 2, last)]
        tile = zero_tile()
        for p in range(0, n, LANES):
            tile = add_outer(
                tile,
                (load(maps, p), load(maps, n + p), load(maps, 2 * n + p), load(maps, 3 * n + p)),
                (load(source, p + a), load(source, p + b), load(source, p + c)),
            )
        for m in range(ROWS):
            for j in range(COLUMNS):
                out[m, min(t + j, last)] = total(tile[m][j])


@helper
def _open_band(image: Floats, top: int, rows: int, size: int) -> tuple[Floats, Offsets, Floats]:
    """The flat pixels under `rows` hidden rows, their tap offsets, and room for ROWS maps."""
    channels, _, width = image.shape
    plane = (rows + size - 1) * width
    source = aligned_zeros(channels * plane + _SPAN + size)
    for c in range(channels):
        copy(image[c, top:].ravel(), source[c * plane :], plane)
    length = round_up(rows * width, _SPAN)
    maps = aligned_zeros(ROWS * length).reshape(ROWS, length)
    return source, tap_offsets(channels, plane, size, size, width), maps


@kernel
def draw_hidden(
    images: Floats, filters: Floats, bias: Floats, keys: NDArray[np.uint32], out: NDArray[np.uint8]
) -> None:
    """Fill `out` with Bernoulli draws of sigmoid(up + bias), from `keys` (N, F, 2).

    Keys of shape (0, F, 2) give the likelier state in place of a draw.
    """
    count, width = len(images), images.shape[3]
    _, maps, height, inner = out.shape
    weights = _pack(filters.reshape(maps, -1))
    bands, band_rows = _bands(height, width)
    for task in prange(count * bands):
        n, top = _place(task, bands, band_rows)
        rows = min(band_rows, height - top)
        source, offsets, logits = _open_band(images[n], top, rows, filters.shape[2])
        states = np.empty(logits.shape[1], np.uint8)
        for f in range(maps):
            if f % ROWS == 0:
                _correlate(source, offsets, weights[f // ROWS], logits)
            if len(keys):
                _draw(logits[f % ROWS], bias[f], keys[n, f], top * width, states)
            else:
                _threshold(logits[f % ROWS], bias[f], states)
            for y in range(rows):
                copy(states[y * width :], out[n, f, top + y], inner)


@helper
def _draw(
    logits: Floats, bias: np.float32, key: NDArray[np.uint32], first: int, out: NDArray[np.uint8]
) -> None:
    shift, twist = key[0], key[1]
    for p in range(logits.size):
        out[p] = _uniform(first + p + shift, twist) < _sigmoid(logits[p] + bias)


@helper
def _threshold(logits: Floats, bias: np.float32, out: NDArray[np.uint8]) -> None:
    for p in range(logits.size):
        out[p] = logits[p] + bias > 0


@kernel
def down(hidden: NDArray, filters: Floats, centre: Floats, out: Floats) -> None:
    """Fill `out` (N, C, H, W), which holds zeros, with the sum of (h - centre) * filter.

    One image channel is too few to fill a tile, so each filter column is first summed on its
    own, and the columns are then shifted into place.
    """
    count, maps, hidden_height, inner = hidden.shape
    _, channels, height, width = out.shape
    size = filters.shape[2]
    columns = filters[:, :, ::-1].transpose(1, 3, 0, 2).copy()
    weights = _pack(columns.reshape(channels * size, maps * size))
    stride = round_up(inner, LANES)
    bands, band_rows = _bands(height, 2 * width)
    for task in prange(count * bands):
        n, top = _place(task, bands, band_rows)
        rows = min(band_rows, height - top)
        plane = (rows + size - 1) * stride
        source = aligned_zeros(maps * plane + _SPAN)
        first = top - size + 1
        for f in range(maps):
            for y in range(max(first, 0), min(top + rows, hidden_height)):
                _shift(hidden[n, f, y], centre[f], source[f * plane + (y - first) * stride :])
        offsets = tap_offsets(maps, plane, size, 1, stride)
        length = round_up(rows * stride, _SPAN)
        sums = aligned_zeros(ROWS * length).reshape(ROWS, length)
        for m in range(channels * size):
            if m % ROWS == 0:
                _correlate(source, offsets, weights[m // ROWS], sums)
            for y in range(rows):
                _add(sums[m % ROWS, y * stride :], out[n, m // size, top + y, m % size :], inner)


@helper
def _shift(states: NDArray, centre: np.float32, target: Floats) -> None:
    for i in range(states.size):
        target[i] = float32(states[i]) - centre


@helper
def _add(source: Floats, target: Floats, count: int) -> None:
    for i in range(count):
        target[i] += source[i]


@kernel
def statistics(images: Floats, filters: Floats, bias: Floats, centre: Floats) -> Floats:
    """Sums of p * patch and, in the last column, of p = sigmoid(up + bias) - centre.

    Returns partial sums (tasks, F rounded up to ROWS, C*K*K + 1) for the caller to add up.
    """
    count, width = len(images), images.shape[3]
    maps, size = len(filters), filters.shape[2]
    height, inner = images.shape[2] - size + 1, width - size + 1
    weights = _pack(filters.reshape(maps, -1))
    bands, band_rows = _bands(height, width)
    out = np.empty((count * bands, len(weights) * ROWS, weights.shape[1] + 1), float32)
    for task in prange(count * bands):
        n, top = _place(task, bands, band_rows)
        rows = min(band_rows, height - top)
        source, offsets, logits = _open_band(images[n], top, rows, size)
        real = aligned_zeros(logits.shape[1])  # 0 where the flat row wraps around the band's edge
        for y in range(rows):
            for x in range(inner):
                real[y * width + x] = 1
        for block in range(len(weights)):
            _correlate(source, offsets, weights[block], logits)
            sums = out[task, block * ROWS : (block + 1) * ROWS]
            for m in range(ROWS):
                f = min(block * ROWS + m, maps - 1)
                sums[m, -1] = _activate(logits[m], bias[f], centre[f], real)
            _cross(logits, source, offsets, sums)
    return out


@helper
def _activate(logits: Floats, bias: np.float32, centre: np.float32, real: Floats) -> np.float32:
    """Turn logits into centred probabilities in place, and return their sum."""
    mass = float32(0)
    for p in range(logits.size):
        logits[p] = (_sigmoid(logits[p] + bias) - centre) * real[p]
        mass += logits[p]
    return mass
