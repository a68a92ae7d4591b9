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
from texgen.kernels.cpu.simd import use_full_width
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
    use_full_width()
    n, top = task // s.bands, task % s.bands * s.rows
    rows, entry = max(0, min(s.rows, s.height - top)), (_GAP + s.size) * _WIDE
    height, width = s.height - s.size + 1, s.width - s.size + 1
    low, high = max(0, top - s.size + 1), min(top + rows, height)
    stride, line = width + s.strips * _WIDE, width * s.groups
    codes = _packed(words[(n * height + low) * line : (n * height + high) * line])
    sums = np.empty((rows + _GAP) * stride, int32)
    for c in range(s.channels):
        for i in range(sums.size):
            sums[i] = 0
        for strip in range(s.strips):
            part = (c * s.strips + strip) * s.groups * 256 * entry
            for y in range(top, top + rows, _ROWS):
                start, stop = max(low, y - s.size + 1), min(high, y + _ROWS)
                entries = part + (_GAP + y - start) * _WIDE, entry
                for x in range(width):
                    units = (start - low) * line + x * s.groups, line, stop - start, s.groups
                    target = (y - top) * stride + strip * _WIDE + x, stride
                    _gather(table, entries, codes, units, sums, target)
        place = (c * s.height + top) * s.width
        at = n * s.channels * s.height * s.width + place
        for y in range(rows):
            for x in range(s.width):
                out[uint64(at + y * s.width + x)] = noise[0] * float32(sums[uint64(y * stride + x)])
        if noise[1]:
            perturb(out[at : at + rows * s.width], noise[1], keys[2 * n] + place, keys[2 * n + 1])


@helper
def _packed(words: NDArray[np.uint64]) -> NDArray[np.uint8]:
    """The eight states in each word, as the bits of a byte."""
    use_full_width()
    codes = np.empty(words.size, np.uint8)
    for i in range(words.size):
        bits = words[i] & uint64(0x0101010101010101)
        codes[i] = bits * uint64(0x0102040810204080) >> uint64(56)
    return codes


_SHORTS, _INTEGERS = (ir.VectorType(ir.IntType(bits), _WIDE) for bits in (16, 32))
_BLOCK = ir.VectorType(ir.IntType(16), _ROWS * _WIDE)  # LLVM cuts it into the widest registers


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
def _gather(
    _: Any, table: Any, entries: Any, codes: Any, units: Any, sums: Any, target: Any
) -> Any:
    """Add to _ROWS rows of `sums` what one column of units gives them.

    `entries` is where the first unit's rows lie in entry 0 of `table`, and an entry's length.
    `units` is the column's first index in `codes`, its stride, its height and its groups.
    `target` is the first index and the stride in `sums`.
    """

    def emit(context: Any, builder: Any, signature: Any, args: Any) -> None:
        data, bytes_, out = (_data(context, builder, signature, args, i) for i in (0, 2, 4))
        (at, entry), (first, line, height, groups), (index, stride) = (
            cgutils.unpack_tuple(builder, args[i]) for i in (1, 3, 5)
        )
        whole, total = index.type, cgutils.alloca_once_value(builder, _BLOCK(None))
        with cgutils.for_range(builder, groups) as group, cgutils.for_range(builder, height) as y:
            unit = builder.add(builder.add(first, group.index), builder.mul(y.index, line))
            code = builder.zext(builder.load(builder.gep(bytes_, [unit])), whole)
            chosen = builder.mul(builder.add(builder.mul(group.index, whole(256)), code), entry)
            offset = builder.add(chosen, builder.sub(at, builder.mul(y.index, whole(_WIDE))))
            term = builder.load(_vector_at(builder, data, offset, _BLOCK), align=2)
            builder.store(builder.add(builder.load(total), term), total)
        block = builder.load(total)
        for left in range(0, _BLOCK.count, _WIDE):
            row = builder.shuffle_vector(block, block, _INTEGERS(list(range(left, left + _WIDE))))
            place, wide = _vector_at(builder, out, index, _INTEGERS), builder.sext(row, _INTEGERS)
            builder.store(builder.add(builder.load(place, align=4), wide), place, align=4)
            index = builder.add(index, stride)

    return types.void(table, entries, codes, units, sums, target), emit
