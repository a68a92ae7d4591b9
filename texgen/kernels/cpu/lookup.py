"""The down pass from binary hidden units, by looking up sums of filters.

The states of up to eight maps at one place make a byte, which picks the sum of their filters from
a table. One vector addition then does the work of up to eight multiplications and additions.

Shapes: filters (F, C, K, K), hidden maps (N, F, H-K+1, W-K+1), images (N, C, H, W).
"""

import numpy as np
from numba import prange
from numpy import uint8
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import (
    Floats,
    add_rows,
    aligned_zeros,
    copy,
    helper,
    kernel,
    round_up,
)
from texgen.kernels.cpu.simd import LANES, add, load, splat, store

_ROWS = 4  # of the image, summed at once
_GAP = _ROWS - 1  # rows of zeros around each entry, for the image rows that it does not reach
_BAND = 32


@helper
def _table(filters: Floats, centre: Floats, bits: int) -> Floats:
    """Flat (groups, 2^bits, _GAP + K, LANES), for some columns (F, K, <= LANES) of the filters."""
    maps, size, width = filters.shape
    entry = (size + _GAP) * LANES
    table = aligned_zeros((round_up(maps, bits) // bits << bits) * entry + _GAP * LANES)
    for f in range(maps):
        first = (f // bits << bits) * entry + _GAP * LANES
        for i in range(size):
            for j in range(width):
                table[first + i * LANES + j] -= centre[f] * filters[f, i, j]
    row = aligned_zeros(size * LANES)
    for f in range(maps):
        first, half = (f // bits << bits) * entry + _GAP * LANES, entry << f % bits
        for i in range(size):
            copy(filters[f, i], row[i * LANES :], width)
        for at in range(first, first + half, entry):
            for p in range(0, size * LANES, LANES):
                store(table, at + half + p, add(load(table, at + p), load(row, p)))
    return table


@helper
def _codes(hidden: NDArray[np.uint8], low: int, high: int, bits: int) -> NDArray[np.uint8]:
    """(groups, high - low, w): the bytes for those rows of `hidden` (F, h, w)."""
    maps, _, width = hidden.shape
    codes = np.zeros((round_up(maps, bits) // bits, high - low, width), uint8)
    for f in range(maps):
        states, code = hidden[f, low:high].ravel(), codes[f // bits].ravel()
        bit = uint8(1 << f % bits)
        for p in range(code.size):
            code[p] |= bit if states[p] else uint8(0)
    return codes


@helper
def _gather(
    table: Floats, codes: NDArray[np.uint8], bits: int, size: int, top: int, out: Floats, left: int
) -> None:
    """Add the entries of `codes` to `out` from column `left` on. Its first row is their `top`."""
    groups, height, width = codes.shape
    flat, entry, stride = codes.ravel(), (size + _GAP) * LANES, out.shape[1]
    for x in range(width):
        for row in range(0, len(out), _ROWS):
            a = b = c = d = splat(0)
            low, high = max(0, top + row - size + 1), min(height, top + row + _ROWS)
            for g in range(groups):
                first = (g << bits) * entry + (top + row + _GAP) * LANES
                for y in range(low, high):
                    at = first - y * LANES + entry * flat[np.uint64((g * height + y) * width + x)]
                    a, b = add(a, load(table, at)), add(b, load(table, at + LANES))
                    c = add(c, load(table, at + 2 * LANES))
                    d = add(d, load(table, at + 3 * LANES))
            at = row * stride + left + x
            for sums in (a, b, c, d):
                store(out, at, add(sums, load(out, at)))
                at += stride


@kernel
def emit(
    hidden: NDArray[np.uint8], filters: Floats, centre: Floats, out: Floats, bits: int
) -> None:
    """Add the sum of (h - centre) * filter to `out`, with `bits` maps to a table."""
    count, channels, height, width = out.shape
    size, bands = filters.shape[2], round_up(height, _BAND) // _BAND
    band = round_up(round_up(height, bands) // bands, _ROWS)
    for c in range(channels):
        for left in range(0, size, LANES):
            table = _table(filters[:, c, :, left : left + LANES], centre, bits)
            for task in prange(count * bands):
                n, top = divmod(int(np.int64(task)), bands)
                top *= band
                rows, low = min(band, height - top), max(0, top - size + 1)
                codes = _codes(hidden[n], low, min(top + rows, hidden.shape[2]), bits)
                sums = aligned_zeros(band * (width + LANES)).reshape(band, -1)
                _gather(table, codes, bits, size, top - low, sums[: round_up(rows, _ROWS)], left)
                add_rows(sums.ravel(), width + LANES, width, out[n, c, top : top + rows], 0)
