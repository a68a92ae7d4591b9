"""The three passes of a 2x2 convolution between layers of many maps. Lanes run over channels.

Shapes: visible maps (N, H, W, C), filters (2, 2, F, C), and hidden maps (N, H-1, W-1, F). C is two
or more whole vectors. The filters are read where they lie, because each update changes them.
"""

import numpy as np
from numba import prange
from numpy import float32, uint64
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import (
    Floats,
    aligned_empty,
    aligned_zeros,
    helper,
    inlined,
    kernel,
    round_up,
)
from texgen.kernels.cpu.products import multiply
from texgen.kernels.cpu.simd import (
    COLUMNS,
    LANES,
    ROWS,
    add,
    fma,
    load,
    splat,
    store,
    total,
)
from texgen.kernels.cpu.simd_shorts import SHORTS, Shorts, dots, store_rounded

_RUN = 86 * COLUMNS  # places that pass through the cache together
_STRIP = 2 * LANES  # channels in a task
_BITS = 4  # hidden units that pick one entry of a table
_NORM = 32000  # of a filter in integers, and at most of a cell, so that a response fits 32 bits
_TABLES = 8  # that fit the cache together


def suits(channels: int) -> bool:
    return channels >= _STRIP and channels % LANES == 0


@kernel
def up(visible: Floats, mean: Floats, filters: Floats) -> Floats:
    """The filters' responses to `visible` less its `mean` (C,), by products of 16-bit integers."""
    (count, height, width, channels), maps = visible.shape, filters.shape[2]
    cells, long = count * height * width, round_up(channels, SHORTS)
    units, powers = aligned_empty(cells * long // 2).view(np.int16), np.empty(cells, float32)
    for cell in prange(cells):
        powers[cell] = _power(visible, np.int64(cell) * channels, mean)
    step = _step(powers.max())
    for cell in prange(cells):
        _round(visible, np.int64(cell) * channels, mean, step, units, np.int64(cell) * long)
    places, blocks = count * (height - 1) * (width - 1), -(-maps // ROWS)
    out = aligned_empty(places * maps).reshape(count, height - 1, width - 1, maps)
    for task in prange(-(-places // _RUN) * blocks):
        run, block = divmod(int(np.int64(task)), blocks)
        _respond(units, step, filters, run * _RUN, block * ROWS, out)
    return out


@inlined
def _power(source: Floats, at: int, mean: Floats) -> np.float32:
    """The squared norm of `source.flat[at:]` less `mean`."""
    power = splat(0)
    for lane in range(0, mean.size, LANES):
        value = fma(splat(-1), load(mean, lane), load(source, at + lane))
        power = fma(value, value, power)
    return total(power)


@inlined
def _step(power: np.float32) -> np.float32:
    """The value of one integer step. It is not finite if the `power` is not."""
    return np.sqrt(power + float32(1e-30)) / float32(_NORM)


@inlined
def _round(source: Floats, at: int, mean: Floats, step: np.float32, out: Shorts, to: int) -> None:
    """Write `source.flat[at:]` less `mean` in such steps, and zeros up to a whole vector."""
    for lane in range(0, mean.size, LANES):
        value = fma(splat(-1), load(mean, lane), load(source, at + lane))
        store_rounded(out, to + lane, fma(value, splat(float32(1) / step), splat(0)))
    if mean.size % SHORTS:
        store_rounded(out, to + mean.size, splat(0))


@helper
def _respond(
    units: Shorts, step: np.float32, filters: Floats, first: int, lowest: int, out: Floats
) -> None:
    """ROWS filters at a run of places. A tile that is cut short repeats its last row or column."""
    (count, height, width, maps), channels = out.shape, filters.shape[3]
    long, last = round_up(channels, SHORTS), min(first + _RUN, count * height * width) - 1
    room = aligned_empty(ROWS * 2 * long + channels + ROWS)
    bank, zeros, gains = room.view(np.int16), room[-ROWS - channels : -ROWS], room[-ROWS:]
    for c in range(channels):
        zeros[c] = 0
    for i in range(ROWS):
        start, power = min(lowest + i, maps - 1) * channels, float32(0)
        for tap in range(4):
            power += _power(filters, start + tap * maps * channels, zeros)
        for tap in range(4):
            at = start + tap * maps * channels
            _round(filters, at, zeros, _step(power), bank, (4 * i + tap) * long)
        gains[i] = _step(power) * step
    responses = out.ravel()
    for place in range(first, last + 1, COLUMNS):
        corners = (
            _corner(place, height, width) * long,
            _corner(min(place + 1, last), height, width) * long,
            _corner(min(place + 2, last), height, width) * long,
        )
        sums = dots(bank, units, corners, 2 * long, (width + 1) * long)
        for i in range(ROWS):
            for j in range(COLUMNS):
                at = min(place + j, last) * maps + min(lowest + i, maps - 1)
                responses[uint64(at)] = gains[i] * float32(sums[i * COLUMNS + j])


@helper
def _corner(place: int, height: int, width: int) -> int:
    """The first visible cell under a hidden `place`, in maps of this `height` and `width`."""
    row = place // width
    return place + row + row // height * (width + 1)


@kernel
def emit(hidden: Floats, centre: Floats, filters: Floats) -> Floats:
    """The sum of (h - centre) * filter, for hidden units that are all 0 or 1.

    The states of _BITS maps at one place pick the sum of their filters from a table.
    """
    (count, height, width, maps), channels = hidden.shape, filters.shape[3]
    cells, strips = count * (height + 1) * (width + 1), -(-channels // _STRIP)
    codes = np.zeros((count * height * width, -(-maps // (_BITS * _TABLES)) * _TABLES), np.uint8)
    states = hidden.reshape(len(codes), maps)
    for place in prange(len(codes)):
        _encode(states[place], codes[place])
    out = aligned_empty(cells * channels).reshape(count, height + 1, width + 1, channels)
    for task in prange(-(-cells // _RUN) * strips):
        run, strip = divmod(int(np.int64(task)), strips)
        _pull(codes, centre, filters, run * _RUN, min(strip * _STRIP, channels - _STRIP), out)
    return out


@helper
def _encode(states: Floats, codes: NDArray[np.uint8]) -> None:
    for group in range(states.size // _BITS):
        code = float32(0)
        for bit in range(_BITS):
            code += states[uint64(group * _BITS + bit)] * float32(1 << bit)
        codes[group] = np.int32(code) & ((1 << _BITS) - 1)
    for f in range(states.size // _BITS * _BITS, states.size):
        codes[f // _BITS] |= (states[f] != 0) << f % _BITS


@helper
def _pull(
    codes: NDArray[np.uint8], centre: Floats, filters: Floats, first: int, left: int, out: Floats
) -> None:
    """A strip of channels at a run of visible cells."""
    (count, height, width, channels), maps = out.shape, filters.shape[2]
    length, flat, groups = min(_RUN, count * height * width - first), codes.ravel(), codes.shape[1]
    sums, tables = aligned_zeros(length * _STRIP), aligned_empty((_TABLES << _BITS) * _STRIP)
    above = np.empty(length, np.int64)  # where each cell's hidden codes start, or -1
    for tap in range(4):
        row, x = divmod(first, width)
        n, y = divmod(row, height)
        for i in range(length):
            inside = 0 <= y - tap // 2 < height - 1 and 0 <= x - tap % 2 < width - 1
            place = (n * (height - 1) + y - tap // 2) * (width - 1) + x - tap % 2
            above[i] = place * groups if inside else -1
            x, y = (x + 1, y) if x + 1 < width else (0, y + 1)
            y, n = (y, n) if y < height else (0, n + 1)
        for group in range(0, groups, _TABLES):
            _fill_tables(filters, tap * maps * channels + left, centre, group * _BITS, tables)
            for i in range(length):
                if above[i] >= 0:
                    a, b = load(sums, i * _STRIP), load(sums, i * _STRIP + LANES)
                    for t in range(_TABLES):
                        at = ((t << _BITS) + np.int64(flat[uint64(above[i] + group + t)])) * _STRIP
                        a, b = add(a, load(tables, at)), add(b, load(tables, at + LANES))
                    store(sums, i * _STRIP, a)
                    store(sums, i * _STRIP + LANES, b)
    for i in range(length):
        for lane in range(0, _STRIP, LANES):
            store(out, (first + i) * channels + left + lane, load(sums, i * _STRIP + lane))


@helper
def _fill_tables(filters: Floats, start: int, centre: Floats, lowest: int, tables: Floats) -> None:
    """`tables` (_TABLES, 2^_BITS, _STRIP), for the maps from `lowest` on."""
    maps, channels = filters.shape[2:]
    for t in range(_TABLES):
        for lane in range(0, _STRIP, LANES):
            f, at, resting = lowest + t * _BITS, (t << _BITS) * _STRIP + lane, splat(0)
            # A map beyond the last is never on, and has no centre.
            four = (
                load(filters, start + min(f, maps - 1) * channels + lane),
                load(filters, start + min(f + 1, maps - 1) * channels + lane),
                load(filters, start + min(f + 2, maps - 1) * channels + lane),
                load(filters, start + min(f + 3, maps - 1) * channels + lane),
            )
            for bit in range(_BITS):
                share = centre[uint64(f + bit)] if f + bit < maps else float32(0)
                resting = fma(splat(-share), four[bit], resting)
            for code in range(1 << _BITS):
                entry = resting
                for bit in range(_BITS):
                    if code >> bit & 1:
                        entry = add(entry, four[bit])
                store(tables, at + code * _STRIP, entry)


@kernel
def weight_gradient(visible: Floats, hidden: Floats) -> Floats:
    """The sum of each unit's patch times its value in `hidden`."""
    channels, maps = visible.shape[3], hidden.shape[3]
    strips, out = -(-channels // _STRIP), aligned_empty(4 * maps * channels)
    for task in prange(4 * strips):
        tap, strip = divmod(int(np.int64(task)), strips)
        _correlate(visible, hidden, tap, min(strip * _STRIP, channels - _STRIP), out)
    return out.reshape(2, 2, maps, channels)


@helper
def _correlate(visible: Floats, hidden: Floats, tap: int, left: int, out: Floats) -> None:
    """One tap's strip of channels."""
    (count, height, width, maps), channels = hidden.shape, visible.shape[3]
    patches, sums = aligned_empty(_RUN * _STRIP), aligned_empty(maps * _STRIP)
    places, shift, strip = (
        count * height * width,
        tap // 2 * (width + 1) + tap % 2,
        (0, _STRIP, LANES),
    )
    for first in range(0, places, _RUN):
        length = min(_RUN, places - first)
        for i in range(length):
            at = (_corner(first + i, height, width) + shift) * channels + left
            for lane in range(0, _STRIP, LANES):
                store(patches, i * _STRIP + lane, load(visible, at + lane))
        units = first * maps, 1, maps
        multiply((maps, length, 2), hidden.ravel(), units, patches, strip, sums, strip, first > 0)
    for f in range(maps):
        for lane in range(0, _STRIP, LANES):
            store(out, (tap * maps + f) * channels + left + lane, load(sums, f * _STRIP + lane))
