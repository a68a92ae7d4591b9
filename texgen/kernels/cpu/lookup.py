"""The downward pass from binary hidden units, by looking up sums of filters.

The states of eight maps at one place make a byte, which picks the sum of their filters from a
table. The filters are rounded to 16-bit integers, scaled so that no column of units can overflow
them. One vector addition then does the work of 128 multiplications and additions.

Shapes: filters (F, C, K, K), hidden maps (N, F, H-K+1, W-K+1), images (N, C, H, W).
"""

from typing import Any, NamedTuple

import numpy as np
from llvmlite import ir
from numba import prange, types
from numba.core import cgutils
from numba.extending import intrinsic
from numpy import float32, int16, int32, uint64
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import Floats, aligned_zeros, helper, kernel, threads
from texgen.kernels.cpu.draws import Keys, perturb
from texgen.kernels.cpu.states import States, padded_states

Shorts = NDArray[np.int16]

_WIDE = 16  # columns of the filters in one table
_ROWS = 4  # of the image, summed at once
_GAP = _ROWS - 1  # rows of zeros around each entry, for the image rows that it does not reach
_BAND = 64


class _Sizes(NamedTuple):
    channels: int
    height: int  # of the image
    width: int
    size: int  # K
    groups: int  # of eight maps
    strips: int  # of _WIDE columns
    bands: int
    rows: int  # in a band


def emit(hidden: States, filters: Floats, centre: Floats, out: Floats, bits: int = 8) -> None:
    """Add the sum of (h - centre) * filter to `out`. A table holds eight maps, whatever `bits`."""
    out += draw_pixels(hidden, filters, centre, 1, 0, np.zeros((len(hidden), 2), np.uint32))


def draw_pixels(
    hidden: States, filters: Floats, centre: Floats, gain: float, spread: float, keys: Keys
) -> Floats:
    """`gain` times the sum of (h - centre) * filter, plus normal noise from `keys` (N, 2)."""
    words, (_, channels, size, _) = padded_states(hidden).view(uint64), filters.shape
    count, height, width = len(hidden), hidden.shape[2] + size - 1, hidden.shape[3] + size - 1
    groups, strips, bands = words.shape[3], -(-size // _WIDE), -(-height // _BAND)
    bands += count * bands % 2  # an odd number of tasks would leave a thread idle
    sizes = _Sizes(channels, height, width, size, groups, strips, bands, -(-height // bands))
    out = np.empty((count, channels, height, width), float32)
    layer = filters.ravel(), centre, float32(gain), float32(spread)
    shares = min(threads(), count * bands)
    _downward(count, shares, sizes, *layer, words.ravel(), keys.ravel(), out.ravel())
    return out


@kernel
def _downward(
    count: int,
    shares: int,
    s: _Sizes,
    filters: Floats,
    centre: Floats,
    gain: np.float32,
    spread: np.float32,
    words: NDArray[np.uint64],
    keys: Keys,
    out: Floats,
) -> None:
    """Each thread fills a table of its own, which is quicker than reading another core's cache."""
    for share in prange(shares):
        table = _blank_table(s)
        step = gain * _fill_table(s, filters, centre, table)
        for task in range(np.int64(share), count * s.bands, shares):
            _band(task, s, table, words, (step, spread), keys, out)


@helper
def _blank_table(s: _Sizes) -> Shorts:
    entries = s.channels * s.strips * s.groups * 256
    return aligned_zeros((entries * (s.size + _GAP) + _GAP) * _WIDE // 2).view(int16)


@helper
def _step(s: _Sizes, filters: Floats, centre: Floats) -> np.float32:
    """The value of one integer step. It is not finite if any weight is not."""
    most = everything = float32(0)
    for column in range(s.channels * s.size):
        reach, first = float32(0), column // s.size * s.size * s.size + column % s.size
        for f in range(centre.size):
            furthest = max(centre[f], float32(1) - centre[f])
            for y in range(s.size):
                reach += furthest * abs(filters[first + (f * s.channels * s.size + y) * s.size])
        most, everything = max(most, reach), everything + reach
    room = max(32767 - centre.size * s.size, 16384)  # less what rounding can add
    return float32(max(most, float32(1e-30)) / room + 0 * everything)


@helper
def _fill_table(s: _Sizes, filters: Floats, centre: Floats, table: Shorts) -> np.float32:
    """Fill `table` (C, strips, groups, 256, _GAP + K, _WIDE), and return the value of its steps."""
    entry, step = (_GAP + s.size) * _WIDE, _step(s, filters, centre)
    for part in range(s.channels * s.strips * s.groups):
        c, left = part // (s.strips * s.groups), part // s.groups % s.strips * _WIDE
        first, lowest = part * 256 * entry + _GAP * _WIDE, part % s.groups * 8
        # Entry 0 is minus the centres' sum, and entry 2^b is at first the filter of bit b alone.
        for y in range(s.size):
            for x in range(min(_WIDE, s.size - left)):
                resting, at = float32(0), first + y * _WIDE + x
                for f in range(lowest, min(lowest + 8, centre.size)):
                    tap = ((f * s.channels + c) * s.size + y) * s.size + left + x
                    weight = np.rint(filters[uint64(tap)] / step)
                    table[uint64(at + (entry << f - lowest))] = int32(weight)
                    resting -= centre[uint64(f)] * weight
                table[uint64(at)] = int32(np.rint(resting))
        for bit in range(8):
            alone = first + (entry << bit)
            for below in range(((1 << bit) - 1) * entry, -1, -entry):
                for i in range(0, s.size * _WIDE, _WIDE):
                    _add(table, alone + below + i, alone + i, first + below + i)
    return step


@helper
def _band(
    task: int,
    s: _Sizes,
    table: Shorts,
    words: NDArray[np.uint64],
    noise: tuple[np.float32, np.float32],
    keys: Keys,
    out: Floats,
) -> None:
    n, top = task // s.bands, task % s.bands * s.rows
    rows, entry = max(0, min(s.rows, s.height - top)), (_GAP + s.size) * _WIDE
    height, width = s.height - s.size + 1, s.width - s.size + 1
    low, high = max(0, top - s.size + 1), min(top + rows, height)
    stride, column = width + s.strips * _WIDE, max(0, high - low) * s.groups
    # (w, rows of units, groups): where each byte's entry would have the image's first row.
    places = np.empty(width * column, int32)
    for y in range(low, high):
        for group in range(s.groups):
            first, word = group * 256 * entry + (_GAP - y) * _WIDE, (n * height + y) * width
            for x in range(width):
                bits = words[uint64((word + x) * s.groups + group)] & uint64(0x0101010101010101)
                code = np.int64(bits * uint64(0x0102040810204080) >> uint64(56))
                places[uint64(x * column + (y - low) * s.groups + group)] = first + code * entry
    sums = np.empty((rows + _GAP) * stride, int32)
    for c in range(s.channels):
        for i in range(sums.size):
            sums[i] = 0
        for strip in range(s.strips):
            part = (c * s.strips + strip) * s.groups * 256 * entry
            for x in range(width):
                for y in range(top, top + rows, _ROWS):
                    start, stop = max(low, y - s.size + 1) - low, min(high, y + _ROWS) - low
                    chosen = x * column + start * s.groups, x * column + stop * s.groups
                    target = (y - top) * stride + strip * _WIDE + x, stride
                    _gather(table, part + y * _WIDE, places, chosen, sums, target)
        place = (c * s.height + top) * s.width
        at = n * s.channels * s.height * s.width + place
        for y in range(rows):
            for x in range(s.width):
                out[uint64(at + y * s.width + x)] = noise[0] * float32(sums[uint64(y * stride + x)])
        if noise[1]:
            perturb(out[at : at + rows * s.width], noise[1], keys[2 * n] + place, keys[2 * n + 1])


_SHORTS, _INTEGERS = (ir.VectorType(ir.IntType(bits), _WIDE) for bits in (16, 32))


def _data(context: Any, builder: Any, signature: Any, args: Any, i: int) -> Any:
    return context.make_array(signature.args[i])(context, builder, args[i]).data


def _vector_at(builder: Any, data: Any, index: Any, kind: Any) -> Any:
    return builder.bitcast(builder.gep(data, [index]), kind.as_pointer())


@intrinsic
def _add(_: Any, table: Any, to: Any, a: Any, b: Any) -> Any:
    """`table[to:] = table[a:] + table[b:]`, for one row."""

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data = _data(context, builder, signature, args, 0)
        out, *terms = (_vector_at(builder, data, index, _SHORTS) for index in args[1:])
        builder.store(builder.add(*(builder.load(term, align=2) for term in terms)), out, align=2)

    return types.void(table, to, a, b), emit


@intrinsic
def _gather(_: Any, table: Any, at: Any, places: Any, chosen: Any, sums: Any, target: Any) -> Any:
    """Add up the _ROWS rows at `table[at + p:]` for each p in the range `chosen` of `places`.

    Then add them to `sums`, at the first index and the stride in `target`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        entries, offsets, out = (_data(context, builder, signature, args, i) for i in (0, 2, 4))
        start, stop = cgutils.unpack_tuple(builder, args[3])
        index, stride = cgutils.unpack_tuple(builder, args[5])
        entries, whole = builder.gep(entries, [args[1]]), index.type
        rows = [cgutils.alloca_once_value(builder, _SHORTS(None)) for _ in range(_ROWS)]
        with cgutils.for_range(builder, stop, start) as loop:
            entry = builder.gep(entries, [builder.load(builder.gep(offsets, [loop.index]))])
            for i, row in enumerate(rows):
                term = builder.load(_vector_at(builder, entry, whole(i * _WIDE), _SHORTS), align=2)
                builder.store(builder.add(builder.load(row), term), row)
        for row in rows:
            place = _vector_at(builder, out, index, _INTEGERS)
            wide = builder.sext(builder.load(row), _INTEGERS)
            builder.store(builder.add(builder.load(place, align=4), wide), place, align=4)
            index = builder.add(index, stride)

    return types.void(table, at, places, chosen, sums, target), emit
