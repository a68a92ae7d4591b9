"""The downward pass of full convolution from real-valued hidden maps.

Images are cut into bands of rows that fit the cache. A band is treated as one flat row, where a
filter tap is a fixed offset. No result depends on the number of threads.

Shapes: images (N, C, H, W), filters (F, C, K, K), hidden maps (N, F, H-K+1, W-K+1).
"""

import numpy as np
from numba import prange
from numpy import float32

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
from texgen.kernels.cpu.simd import (
    COLUMNS,
    LANES,
    ROWS,
    add_outer,
    load,
    splat,
    spread,
    store,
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
