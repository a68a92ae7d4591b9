"""Compiled CPU kernels for convolution between a few image channels and many hidden maps.

Each kernel cuts its images into bands of rows that fit the cache and treats a band as one flat
row, where a filter tap is a fixed offset. Logits and probabilities never leave the cache. The
bands do not depend on the number of threads, so neither do the results.

Shapes: images (N, C, H, W), filters (F, C, K, K), hidden maps (N, F, H-K+1, W-K+1).
"""

import numpy as np
from numba import prange
from numpy import float32, uint64
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import (
    Floats,
    Offsets,
    add_rows,
    aligned_zeros,
    copy,
    helper,
    kernel,
    round_up,
    tap_offsets,
)
from texgen.kernels.cpu.draws import fires, sigmoid
from texgen.kernels.cpu.simd import (
    COLUMNS,
    LANES,
    ROWS,
    add_outer,
    load,
    splat,
    spread,
    store,
    total,
    use_full_width,
    zero_tile,
)

_SPAN = COLUMNS * LANES  # pixels in a tile
_BLOCK = 2 * ROWS if LANES == 16 else ROWS  # filters at once; AVX-512 has registers for two tiles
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
def _pack(matrix: Floats, block: int) -> Floats:
    """(M, T) as (ceil(M / block), T, block), the order in which `_correlate` reads it."""
    rows, taps = matrix.shape
    packed = np.zeros((round_up(rows, block) // block, taps, block), float32)
    for m in range(rows):
        for t in range(taps):
            packed[m // block, t, m % block] = matrix[m, t]
    return packed


@helper
def _four(weights: Floats, i: int) -> tuple:
    return (
        spread(weights, i),
        spread(weights, i + 1),
        spread(weights, i + 2),
        spread(weights, i + 3),
    )


@helper
def _correlate(source: Floats, offsets: Offsets, weights: Floats, out: Floats) -> None:
    """`out[m, p] = sum over t of weights[t, m] * source[p + offsets[t]]`, for a block of them."""
    length = out.shape[1]
    for p in range(0, length, _SPAN):
        upper, lower = zero_tile(), zero_tile()
        for t in range(offsets.size):
            at = p + offsets[t]
            pixels = load(source, at), load(source, at + LANES), load(source, at + 2 * LANES)
            upper = add_outer(upper, _four(weights, t * _BLOCK), pixels)
            if _BLOCK > ROWS:
                lower = add_outer(lower, _four(weights, t * _BLOCK + ROWS), pixels)
        for m in range(ROWS):
            for j in range(COLUMNS):
                store(out, m * length + p + j * LANES, upper[m][j])
                if _BLOCK > ROWS:
                    store(out, (m + ROWS) * length + p + j * LANES, lower[m][j])


@helper
def _correlate_three(source: Floats, offsets: Offsets, weights: Floats, out: Floats) -> None:
    """`_correlate` with the tile on its side, for COLUMNS filters."""
    length = out.shape[1]
    for p in range(0, length, ROWS * LANES):
        tile = zero_tile()
        for t in range(offsets.size):
            a, w = p + offsets[t], weights[t]
            b = a + 2 * LANES
            pixels = (
                load(source, a),
                load(source, a + LANES),
                load(source, b),
                load(source, b + LANES),
            )
            tile = add_outer(tile, pixels, (splat(w[0]), splat(w[1]), splat(w[2])))
        for j in range(ROWS):
            for m in range(COLUMNS):
                store(out, m * length + p + j * LANES, tile[j][m])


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
    """The flat pixels under `rows` hidden rows, their tap offsets, and room for a block."""
    channels, _, width = image.shape
    plane = (rows + size - 1) * width
    source = aligned_zeros(channels * plane + _SPAN + size)
    for c in range(channels):
        copy(image[c, top:].ravel(), source[c * plane :], plane)
    length = round_up(rows * width, _SPAN)
    maps = aligned_zeros(_BLOCK * length).reshape(_BLOCK, length)
    return source, tap_offsets(channels, plane, size, size, width), maps


@kernel
def draw_hidden(
    images: Floats, filters: Floats, bias: Floats, keys: NDArray[np.uint32], out: NDArray[np.uint8]
) -> None:
    """Fill `out` with Bernoulli draws of sigmoid(up + bias), from `keys` (N, F, 2).

    Keys of shape (0, F, 2) give the likelier state in place of a draw.
    """
    count, width = len(images), images.shape[3]
    _, maps, height, _ = out.shape
    weights = _pack(filters.reshape(maps, -1), _BLOCK)
    bands, band_rows = _bands(height, width)
    for task in prange(count * bands):
        n, top = _place(task, bands, band_rows)
        rows = min(band_rows, height - top)
        source, offsets, logits = _open_band(images[n], top, rows, filters.shape[2])
        states = np.empty(logits.shape[1], np.uint8)
        for f in range(maps):
            if f % _BLOCK == 0:
                _correlate(source, offsets, weights[f // _BLOCK], logits)
            if len(keys):
                _draw(logits[f % _BLOCK], bias[f], keys[n, f], top * width, states)
            else:
                _threshold(logits[f % _BLOCK], bias[f], states)
            _narrow(states, width, out[n, f, top : top + rows])


@helper
def _narrow(flat: NDArray[np.uint8], width: int, out: NDArray[np.uint8]) -> None:
    """Copy the start of each row of `flat`. Unsigned indices spare Numba's test for negatives."""
    for y in range(len(out)):
        for x in range(out.shape[1]):
            out[y, x] = flat[uint64(y * width + x)]


@helper
def _draw(
    logits: Floats, bias: np.float32, key: NDArray[np.uint32], first: int, out: NDArray[np.uint8]
) -> None:
    shift, twist = key[0], key[1]
    use_full_width()
    for p in range(logits.size):
        out[p] = fires(logits[p] + bias, first + p + shift, twist)


@helper
def _threshold(logits: Floats, bias: np.float32, out: NDArray[np.uint8]) -> None:
    for p in range(logits.size):
        out[p] = logits[p] + bias > 0


@kernel
def down(hidden: Floats, filters: Floats, out: Floats) -> None:
    """Fill `out` (N, C, H, W), which holds zeros, with the sum of h * filter.

    One image channel is too few to fill a tile, so each filter column is first summed on its
    own, and the columns are then shifted into place.
    """
    count, maps, hidden_height, inner = hidden.shape
    _, channels, height, width = out.shape
    size = filters.shape[2]
    columns = filters[:, :, ::-1].transpose(1, 3, 0, 2).copy()
    fewer = round_up(channels * size, COLUMNS) < round_up(channels * size, _BLOCK)
    block, span = (COLUMNS, ROWS * LANES) if fewer else (_BLOCK, _SPAN)
    weights = _pack(columns.reshape(channels * size, maps * size), block)
    stride = round_up(inner, LANES)
    bands, band_rows = _bands(height, 2 * width)
    for task in prange(count * bands):
        n, top = _place(task, bands, band_rows)
        rows = min(band_rows, height - top)
        plane = (rows + size - 1) * stride
        source = aligned_zeros(maps * plane + span)
        first = top - size + 1
        low, high = max(first, 0), min(top + rows, hidden_height)
        for f in range(maps):
            for y in range(low, high):
                copy(hidden[n, f, y], source[f * plane + (y - first) * stride :], inner)
        offsets = tap_offsets(maps, plane, size, 1, stride)
        length = round_up(rows * stride, span)
        sums = aligned_zeros(_BLOCK * length).reshape(_BLOCK, length)
        for m in range(channels * size):
            if m % block == 0 and fewer:
                _correlate_three(source, offsets, weights[m // block], sums)
            elif m % block == 0:
                _correlate(source, offsets, weights[m // block], sums)
            add_rows(sums[m % block], stride, inner, out[n, m // size, top : top + rows], m % size)


@kernel
def statistics(images: Floats, filters: Floats, bias: Floats, centre: Floats) -> Floats:
    """Sums of p * patch and, in the last column, of p = sigmoid(up + bias) - centre.

    Returns partial sums (tasks, F rounded up to a block, C*K*K + 1) for the caller to add up.
    """
    count, width = len(images), images.shape[3]
    maps, size = len(filters), filters.shape[2]
    height, inner = images.shape[2] - size + 1, width - size + 1
    weights = _pack(filters.reshape(maps, -1), _BLOCK)
    bands, band_rows = _bands(height, 2 * width)
    out = np.zeros((count * bands, len(weights) * _BLOCK, weights.shape[1] + 1), float32)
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
            for f in range(block * _BLOCK, min((block + 1) * _BLOCK, maps)):
                out[task, f, -1] = _activate(logits[f % _BLOCK], bias[f], centre[f], real)
                if f % ROWS == ROWS - 1 or f == maps - 1:
                    first = f - f % ROWS
                    _cross(logits[first % _BLOCK :], source, offsets, out[task, first:])
    return out


@helper
def _activate(logits: Floats, bias: np.float32, centre: np.float32, real: Floats) -> np.float32:
    """Turn logits into centred probabilities in place, and return their sum."""
    use_full_width()
    mass = float32(0)
    for p in range(logits.size):
        logits[p] = (sigmoid(logits[p] + bias) - centre) * real[p]
        mass += logits[p]
    return mass
