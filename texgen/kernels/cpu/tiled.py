"""Compiled CPU kernels for tiled convolution: one matrix product for each set and run of tiles.

Shapes: padded canvases (N, C, H, W), filters (offsets, F, C, K, K), and hidden maps
(N, h, w, offsets, F). `starts` holds each set's first row and column on the canvas.
"""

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
from texgen.kernels.cpu.products import multiply
from texgen.kernels.cpu.simd import LANES, fma, load, store

_RUN = 48  # tiles that pass through the cache together
_PART = 12 * _RUN  # enough of them to repay transposing their filters


@kernel
def up(canvas: Floats, filters: Floats, starts: Offsets, out: Floats) -> None:
    """Fill `out` with the filter responses. Lanes run over filters."""
    sets, maps, channels, size, _ = filters.shape
    taps, wide = channels * size * size, round_up(maps, LANES)
    corners, lines = _places(canvas, out, size)
    parts = -(-corners.size // _PART)
    pixels, weights, responses = canvas.ravel(), filters.ravel(), out.ravel()
    for task in prange(parts * sets):
        part, s = divmod(int(np.int64(task)), sets)
        bank, patches = aligned_zeros(taps * wide), aligned_zeros(_RUN * taps + LANES)
        spare = aligned_zeros(_RUN * wide * (wide != maps))  # for vectors that `out` cannot hold
        _transpose(weights[s * maps * taps :], maps, taps, bank, wide)
        for tile in range(part * _PART, min((part + 1) * _PART, corners.size), _RUN):
            some, at = corners[tile : tile + _RUN], (tile * sets + s) * maps
            _gather(pixels, starts[s] * (canvas.shape[3] + 1), some, lines, size, patches, taps)
            shape, in_bank = (some.size, taps, wide // LANES), (0, wide, LANES)
            target, in_target = responses, (at, sets * maps, LANES)
            if wide != maps:
                target, in_target = spare, (0, wide, LANES)
            multiply(shape, patches, (0, taps, 1), bank, in_bank, target, in_target, False)
            for i in range(some.size * (wide != maps)):
                copy(spare[i * wide :], responses[at + i * sets * maps :], maps)


@kernel
def down(hidden: Floats, filters: Floats, starts: Offsets, canvas: Floats) -> None:
    """Add the weighted filters to `canvas`, whose rows need LANES to spare. Lanes run over taps."""
    count, rows, columns, sets, maps = hidden.shape
    size = filters.shape[3]
    taps = filters.shape[2] * size * size
    long = round_up(taps, LANES)
    corners, lines = _places(canvas, hidden, size)
    pixels, weights, units = canvas.ravel(), filters.ravel(), hidden.ravel()
    banks, inside = aligned_zeros(sets * maps * long), aligned_zeros(round_up(size, LANES))
    for f in range(sets * maps):
        copy(weights[f * taps :], banks[f * long :], taps)
    for x in range(size):
        inside[x] = 1
    band = max(1, _RUN // columns)  # rows of tiles
    # Neighbouring bands share pixels, so even and odd ones take turns.
    for parity in range(2):
        half = (-(-rows // band) + 1 - parity) // 2
        for task in prange(count * half):
            n, pair = divmod(int(np.int64(task)), half)
            top = (2 * pair + parity) * band
            first, end = (n * rows + top) * columns, (n * rows + min(top + band, rows)) * columns
            patches = aligned_zeros(_RUN * long + LANES)
            for s in range(sets):
                for tile in range(first, end, _RUN):
                    some = corners[tile : min(tile + _RUN, end)]
                    shape, out = (some.size, maps, long // LANES), (0, long, LANES)
                    in_units = (tile * sets + s) * maps, sets * maps, 1
                    in_banks = s * maps * long, long, LANES
                    multiply(shape, units, in_units, banks, in_banks, patches, out, False)
                    shift = starts[s] * (canvas.shape[3] + 1)
                    _scatter(patches, long, inside, pixels, shift, some, lines, size)


@kernel
def weight_gradient(canvas: Floats, hidden: Floats, starts: Offsets, out: Floats) -> None:
    """Fill the filters `out` with the sum of each unit's tile times its value in `hidden`."""
    sets, maps, channels, size, _ = out.shape
    taps = channels * size * size
    long = round_up(taps, LANES)
    corners, lines = _places(canvas, hidden, size)
    pixels, units, gradient = canvas.ravel(), hidden.ravel(), out.ravel()
    for task in prange(sets):
        s, rows = np.int64(task), (0, long, LANES)
        sums, patches = aligned_zeros(maps * long), aligned_zeros(_RUN * long + LANES)
        for tile in range(0, corners.size, _RUN):
            some, in_units = corners[tile : tile + _RUN], ((tile * sets + s) * maps, 1, sets * maps)
            _gather(pixels, starts[s] * (canvas.shape[3] + 1), some, lines, size, patches, long)
            shape = maps, some.size, long // LANES
            multiply(shape, units, in_units, patches, rows, sums, rows, True)
        for f in range(maps):
            copy(sums[f * long :], gradient[(s * maps + f) * taps :], taps)


@helper
def _places(canvas: Floats, hidden: Floats, size: int) -> tuple[Offsets, Offsets]:
    """In the flat canvas: each tile's corner before its set's shift, and its rows from there."""
    count, channels, height, width = canvas.shape
    rows, columns = hidden.shape[1], hidden.shape[2]
    corners, tile = np.empty(count * rows * columns, np.int64), 0
    for n in range(count):
        for row in range(rows):
            for column in range(columns):
                corners[tile] = (n * channels * height + row * size) * width + column * size
                tile += 1
    return corners, tap_offsets(channels, height * width, size, np.int64(1), width)


@helper
def _transpose(source: Floats, rows: int, columns: int, target: Floats, stride: int) -> None:
    for y in range(rows):
        for x in range(columns):
            target[np.uint64(x * stride + y)] = source[np.uint64(y * columns + x)]


@helper
def _gather(
    pixels: Floats, shift: int, corners: Offsets, lines: Offsets, size: int, out: Floats, step: int
) -> None:
    """Copy tiles to rows of `out`, `step` apart. A vector's excess is overwritten by the next."""
    for x in range(len(corners)):
        corner = corners[x] + shift
        roomy = corner + lines[-1] + size + LANES <= pixels.size
        for y in range(len(lines)):
            source, target = corner + lines[y], x * step + y * size
            if not roomy:
                for i in range(size):
                    out[target + i] = pixels[source + i]
            elif size <= LANES:
                store(out, target, load(pixels, source))
            else:
                for i in range(0, size, LANES):
                    store(out, target + i, load(pixels, source + i))


@helper
def _scatter(
    patches: Floats,
    step: int,
    inside: Floats,
    pixels: Floats,
    shift: int,
    corners: Offsets,
    lines: Offsets,
    size: int,
) -> None:
    """The adjoint of `_gather`. `inside` is 1 for the lanes of a tile's row, and 0 beyond."""
    for x in range(len(corners)):
        for i in range(0, size, LANES):
            mask, corner = load(inside, i), corners[x] + shift + i
            for y in range(len(lines)):
                row, at = load(patches, x * step + y * size + i), corner + lines[y]
                store(pixels, at, fma(mask, row, load(pixels, at)))
