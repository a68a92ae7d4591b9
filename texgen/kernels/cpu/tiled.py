"""Compiled CPU kernels for tiled convolution, which read and write each tile where it lies.

Shapes: padded canvases (N, C, H, W), filters (offsets, F, C, K, K), and hidden maps
(N, h, w, offsets, F). `starts` holds each set's first row and column on the canvas.
"""

from typing import Any

import numpy as np
from numba import prange

from texgen.kernels.cpu.compiling import (
    Floats,
    Offsets,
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
    fma,
    load,
    splat,
    spread,
    store,
    zero_tile,
)


@helper
def _four(source: Floats, at: Any, offset: int) -> Any:
    return (
        spread(source, at[0] + offset),
        spread(source, at[1] + offset),
        spread(source, at[2] + offset),
        spread(source, at[3] + offset),
    )


@helper
def _places(base: int, step: int, first: int, count: int) -> Any:
    """ROWS places along a row of `count` tiles. Past its end, the last one repeats."""
    last = count - 1
    return (
        base + step * first,
        base + step * min(first + 1, last),
        base + step * min(first + 2, last),
        base + step * min(first + 3, last),
    )


@kernel
def up(canvas: Floats, filters: Floats, starts: Offsets, out: Floats) -> None:
    """Fill `out` with the filter responses. Lanes run over filters."""
    count, channels, height, width = canvas.shape
    _, rows, _, sets, maps = out.shape
    size, wide = filters.shape[3], round_up(maps, 2 * LANES)
    taps = tap_offsets(channels, height * width, size, size, width)
    flat = filters.reshape(sets, maps, taps.size)
    banks = aligned_zeros(sets * taps.size * wide).reshape(sets, taps.size, wide)
    for s in range(sets):
        _transpose(flat[s], banks[s])
    for task in prange(count * rows):
        n, row = divmod(int(np.int64(task)), rows)
        for s in range(sets):
            corner = n * channels * height * width + (starts[s] + row * size) * width + starts[s]
            _respond(canvas, corner, size, taps, banks[s], out[n, row], s)


@helper
def _transpose(source: Floats, target: Floats) -> None:
    for t in range(source.shape[1]):
        for f in range(len(source)):
            target[t, f] = source[f, t]


@helper
def _respond(
    canvas: Floats, corner: int, size: int, taps: Offsets, bank: Floats, out: Floats, s: int
) -> None:
    """Set `s` of one row of tiles, into `out` (w, offsets, F)."""
    columns, sets, maps = out.shape
    wide, spare = bank.shape[1], np.empty(2 * LANES, np.float32)
    for first in range(0, columns, ROWS):
        at = _places(corner, size, first, columns)
        for f in range(0, maps, 2 * LANES):
            tile = zero_tile()
            for t in range(taps.size):
                low, high = load(bank, t * wide + f), load(bank, t * wide + f + LANES)
                # The usual 32 filters fill two vectors; the unused third is compiled away.
                tile = add_outer(tile, _four(canvas, at, taps[t]), (low, high, low))
            for i in range(ROWS):
                column = min(first + i, columns - 1)
                if f + 2 * LANES <= maps:
                    store(out, (column * sets + s) * maps + f, tile[i][0])
                    store(out, (column * sets + s) * maps + f + LANES, tile[i][1])
                else:
                    store(spare, 0, tile[i][0])
                    store(spare, LANES, tile[i][1])
                    copy(spare, out[column, s, f:], maps - f)


@kernel
def down(hidden: Floats, filters: Floats, starts: Offsets, canvas: Floats) -> None:
    """Add the weighted filters to `canvas`, whose rows need LANES to spare. Lanes run along x."""
    count, channels, height, width = canvas.shape
    _, rows, _, sets, maps = hidden.shape
    size = filters.shape[3]
    line = round_up(size, LANES)
    places = tap_offsets(channels, height * width, size, line, width)[::LANES].copy()
    length = round_up(places.size, COLUMNS) * LANES
    banks = aligned_zeros(sets * maps * length).reshape(sets, maps, length)
    flat = filters.reshape(sets, maps, channels * size * size)
    for s in range(sets):
        _widen(flat[s], size, line, banks[s])
    # Neighbouring rows of tiles share pixels, so even and odd ones take turns.
    for parity in range(2):
        half = (rows + 1 - parity) // 2
        for task in prange(count * half):
            n, pair = divmod(int(np.int64(task)), half)
            row = 2 * pair + parity
            for s in range(sets):
                corner = n * channels * height * width + (starts[s] + row * size) * width
                _scatter(hidden[n, row], s, banks[s], canvas, corner + starts[s], size, places)


@helper
def _widen(source: Floats, size: int, line: int, target: Floats) -> None:
    """Pad each filter row from `size` to `line`."""
    for f in range(len(source)):
        for y in range(source.shape[1] // size):
            for x in range(size):
                target[f, y * line + x] = source[f, y * size + x]


@helper
def _scatter(
    hidden: Floats, s: int, bank: Floats, canvas: Floats, corner: int, size: int, places: Offsets
) -> None:
    """Set `s` of one row of tiles, from `hidden` (w, offsets, F)."""
    columns, sets, maps = hidden.shape
    length = bank.shape[1]
    for first in range(0, columns, ROWS):
        at = _places(s * maps, sets * maps, first, columns)
        for v in range(0, places.size, COLUMNS):
            tile = zero_tile()
            for f in range(maps):
                w = f * length + v * LANES
                pieces = load(bank, w), load(bank, w + LANES), load(bank, w + 2 * LANES)
                tile = add_outer(tile, _four(hidden, at, f), pieces)
            for i in range(ROWS):
                for j in range(COLUMNS):
                    if first + i < columns and v + j < places.size:
                        to = corner + (first + i) * size + places[v + j]
                        store(canvas, to, fma(splat(1), tile[i][j], load(canvas, to)))
