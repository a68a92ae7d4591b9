"""Exact quantiles of a picture's patches along many directions, without sorting them all.

A histogram shows which bins hold the wanted ranks. Only the few values in those bins are searched.
"""

import numpy as np
from numba import prange
from numpy import float32, int32, uint64
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import Floats, Offsets, helper, kernel, tap_offsets
from texgen.kernels.cpu.simd import LANES, fma, load, splat, spread, store, use_full_width

_MOST_BINS = 2**16  # whose counts stay in the cache
_SPAN = 4 * LANES  # places that are projected at once


def of_projections(images: Floats, units: Floats, ranks: Offsets) -> Floats:
    """(D, R): for each of the `units` (D, C, K, K), the projections of these ascending `ranks`
    among those of all the patches of `images` (N, C, H, W), which must be finite.
    """
    count, _, height, width = images.shape
    size = units.shape[2]
    pixels = np.concatenate([images.ravel(), np.zeros(_SPAN, float32)])
    patches = count * (height - size + 1) * (width - size + 1)
    out = np.empty((len(units), len(ranks)), float32)
    _quantiles(pixels, images.shape, units, ranks, patches, out)
    return out


@kernel
def _quantiles(
    pixels: Floats,
    shape: tuple[int, int, int, int],
    units: Floats,
    ranks: Offsets,
    patches: int,
    out: Floats,
) -> None:
    for d in prange(len(units)):
        values = np.empty(patches + _SPAN, float32)
        _project(pixels, shape, units[d], values)
        _select(values[:patches], ranks, out[d])


@helper
def _project(pixels: Floats, shape: tuple[int, int, int, int], unit: Floats, out: Floats) -> None:
    """A vector's excess beyond a row is overwritten by the next row."""
    (count, channels, height, width), size = shape, unit.shape[1]
    taps, wide = tap_offsets(channels, height * width, size, size, width), width - size + 1
    for row in range(count * (height - size + 1)):
        n, y = divmod(row, height - size + 1)
        for x in range(0, wide, _SPAN):
            a = b = c = d = splat(0)
            corner, to = (n * channels * height + y) * width + x, row * wide + x
            if wide - x <= LANES:
                for t in range(taps.size):
                    a = fma(spread(unit, t), load(pixels, corner + taps[t]), a)
            else:
                for t in range(taps.size):
                    weight, at = spread(unit, t), corner + taps[t]
                    a, b = (
                        fma(weight, load(pixels, at), a),
                        fma(weight, load(pixels, at + LANES), b),
                    )
                    c = fma(weight, load(pixels, at + 2 * LANES), c)
                    d = fma(weight, load(pixels, at + 3 * LANES), d)
            for i, part in enumerate((a, b, c, d)):
                store(out, to + i * LANES, part)


@helper
def _select(values: Floats, ranks: Offsets, out: Floats) -> None:
    """Fill `out` with the `values` of these `ranks`."""
    # A sample's range will do, since the end bins take whatever lies beyond it.
    low = high = values[0]
    for i in range(0, values.size, 61):
        low, high = min(low, values[i]), max(high, values[i])
    size = min(values.size // 2 + 1, _MOST_BINS)
    bins = _bins(values, low, float32(size / max(high - low, 1e-20)), float32(size - 1))
    counts, ends = np.zeros(size, np.int32), np.full(size, -1, np.int32)
    for i in range(values.size):
        counts[bins[i]] += 1
    # The wanted bins are laid end to end. Each rank gets its bin, and its place within that.
    homes, places = np.empty(ranks.size, np.int64), np.empty(ranks.size, np.int64)
    rank = below = kept = 0
    for b in range(size):
        while rank < ranks.size and ranks[rank] < below + counts[b]:
            homes[rank], places[rank], ends[b] = b, ranks[rank] - below, kept
            rank += 1
        below, kept = below + counts[b], kept + counts[b] * (ends[b] >= 0)
    few = np.empty(kept, float32)
    for i in range(values.size):
        if ends[bins[i]] >= 0:
            few[uint64(ends[bins[i]])] = values[i]
            ends[bins[i]] += 1
    for rank in range(ranks.size):
        end = ends[homes[rank]]
        out[rank] = _ranked(few[end - counts[homes[rank]] : end], places[rank])


@helper
def _ranked(values: Floats, rank: int) -> np.float32:
    """Hoare's selection, in place. Numba's own takes seconds to compile."""
    low, high = 0, values.size - 1
    while low < high:
        pivot, i, j = values[rank], low, high
        while i <= j:
            while values[i] < pivot:
                i += 1
            while pivot < values[j]:
                j -= 1
            if i <= j:
                values[i], values[j] = values[j], values[i]
                i, j = i + 1, j - 1
        low, high = i if j < rank else low, j if rank < i else high
    return values[rank]


@helper
def _bins(
    values: Floats, low: np.float32, gain: np.float32, last: np.float32
) -> NDArray[np.uint16]:
    use_full_width()
    bins = np.empty(values.size, np.uint16)
    for i in range(values.size):
        place = (values[i] - low) * gain
        bins[i] = int32(min(place, last) if place > 0 else float32(0))
    return bins
