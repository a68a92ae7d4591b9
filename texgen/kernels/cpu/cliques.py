"""Compiled CPU kernels for clique features. Pictures are uint8 (N, H, W).

A feature's pixels are rows `first[f]` to `first[f + 1]` of `offsets` (taps, 2) and `weights`.
"""

from typing import NamedTuple

import numpy as np
from numba import prange
from numpy import float32, int32
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import Floats, Offsets, helper, inlined, kernel, round_up
from texgen.kernels.cpu.draws import Keys, exp, uniform
from texgen.kernels.cpu.simd import LANES, fma, load, look_up, splat, total

Levels = NDArray[np.uint8]

_OUTSIDE = float32(-(2**22))  # the cached sum of a clique that leaves the picture
_LEAST_BAND = 8


class Packed(NamedTuple):
    first: Offsets
    offsets: Offsets
    weights: Floats
    shifts: Floats
    starts: Offsets
    binary: NDArray[np.bool_]


@helper
def _corners(packed: Packed, f: int, height: int, width: int) -> tuple[int, int, int, int]:
    """The top, bottom, left and right of the places where feature `f` fits."""
    own = packed.offsets[packed.first[f] : packed.first[f + 1]]
    return -own[:, 0].min(), height - own[:, 0].max(), -own[:, 1].min(), width - own[:, 1].max()


@helper
def _row_sums(picture: Levels, packed: Packed, f: int, y: int, left: int, out: Floats) -> None:
    """The unfloored bins of feature `f` at (y, left), (y, left + 1) and so on."""
    shift, centre = packed.shifts[f], picture[y, left:]
    for x in range(out.size):
        out[x] = shift
    for t in range(packed.first[f], packed.first[f + 1]):
        row = picture[y + packed.offsets[t, 0], left + packed.offsets[t, 1] :]
        weight = packed.weights[t]
        if packed.binary[f]:
            for x in range(out.size):
                out[x] += weight if centre[x] < row[x] else float32(0)
        else:
            for x in range(out.size):
                out[x] += weight * float32(row[x])


@kernel
def counts(
    pictures: Levels, packed: Packed, where: NDArray[np.bool_], out: NDArray[np.int32]
) -> None:
    """Add each picture's histograms, at the first pixels `where` (H, W), to `out` (N, bins)."""
    count, height, width = pictures.shape
    for task in prange(count * len(packed.shifts)):
        f, n = divmod(int(np.int64(task)), count)
        top, bottom, left, right = _corners(packed, f, height, width)
        if left < right:
            sums, bins = np.empty(right - left, float32), out[n, packed.starts[f] :]
            for y in range(top, bottom):
                _row_sums(pictures[n], packed, f, y, left, sums)
                wanted = where[y, left:]
                for x in range(sums.size):
                    bins[np.uint32(int32(sums[x]))] += wanted[x]


@kernel
def sweep(
    pictures: Levels,
    packed: Packed,
    theta: Floats,
    levels: int,
    span: int,
    free: NDArray[np.bool_],
    keys: Keys,
) -> None:
    """Draw each `free` (H, W) pixel in turn given all the others, in place.

    Each clique's sum is cached, and kept up as pixels change. Bands of rows run at once, but
    only every other one: they are so tall that no clique reaches across.
    """
    count, height, width = pictures.shape
    features = len(packed.shifts)
    cache = np.empty((count, features, height + 2 * span, width + 2 * span), float32)
    for task in prange(count * features):
        f, n = divmod(int(np.int64(task)), count)
        _fill_cache(pictures[n], packed, f, span, cache[n, f])
    tall = max(span, _LEAST_BAND)
    bands = (height + tall - 1) // tall
    for parity in range(2):
        half = (bands + 1 - parity) // 2
        for task in prange(count * half):
            n, pair = divmod(int(np.int64(task)), half)
            top = (2 * pair + parity) * tall
            rows = top, min(top + tall, height)
            _sweep_band(pictures[n], cache[n], packed, theta, levels, free, keys[n], rows)


@helper
def _fill_cache(picture: Levels, packed: Packed, f: int, span: int, plane: Floats) -> None:
    flat = plane.ravel()
    for i in range(flat.size):
        flat[i] = _OUTSIDE
    top, bottom, left, right = _corners(packed, f, picture.shape[0], picture.shape[1])
    if left < right:
        for y in range(top, bottom):
            _row_sums(picture, packed, f, y, left, plane[y + span, left + span : right + span])


@helper
def _taps(packed: Packed, binary: bool, shape: tuple[int, int, int], width: int) -> tuple:
    """For each pixel of each feature of one kind: where its clique's sum lies in the cache and
    its clique's first pixel in the picture, relative to it; its weight; its feature's first bin.
    """
    size = round_up(len(packed.weights), LANES)
    places, firsts = np.zeros(size, np.int64), np.zeros(size, np.int64)
    weights, starts, used = np.zeros(size, float32), np.zeros(size, float32), 0
    for f in range(len(packed.shifts)):
        if packed.binary[f] == binary:
            for t in range(packed.first[f], packed.first[f + 1]):
                y, x = packed.offsets[t]
                places[used], firsts[used] = (f * shape[1] - y) * shape[2] - x, -y * width - x
                weights[used], starts[used] = packed.weights[t], packed.starts[f]
                used += 1
    return places[:used], firsts[:used], weights, starts


@helper
def _sweep_band(
    picture: Levels,
    cache: Floats,
    packed: Packed,
    theta: Floats,
    levels: int,
    free: NDArray[np.bool_],
    key: Keys,
    rows: tuple[int, int],
) -> None:
    width, sums, pixels = picture.shape[1], cache.ravel(), picture.ravel()
    span = (cache.shape[2] - width) // 2
    places, _, weights, starts = _taps(packed, False, cache.shape, width)
    patterns = _taps(packed, True, cache.shape, width)
    near = np.full(round_up(places.size, LANES), _OUTSIDE, float32)
    energy, steps = np.zeros(levels, float32), np.zeros(levels + 1, float32)
    digits = np.zeros(levels + 1, np.int64)
    for y in range(rows[0], rows[1]):
        for x in range(width):
            if not free[y, x]:
                continue
            at, site, old = (y + span) * cache.shape[2] + x + span, y * width + x, picture[y, x]
            for t in range(places.size):
                near[t] = sums[np.uint64(at + places[t])]
            for level in range(levels):
                energy[level] = _linear(near, weights, starts, theta, float32(level - old))
            if patterns[0].size:
                _binary(sums, pixels, at, site, patterns, theta, steps, digits, energy)
            new = _draw(energy, levels, uniform(site + key[0], key[1]))
            if new != old:
                picture[y, x] = new
                for t in range(places.size):
                    sums[np.uint64(at + places[t])] = near[t] + weights[t] * float32(new - old)
                _update_binary(sums, pixels, at, site, patterns, old, new)


@inlined
def _linear(
    near: Floats, weights: Floats, starts: Floats, theta: Floats, change: np.float32
) -> np.float32:
    """The energy of the linear features' cliques, were the pixel to `change`."""
    energy, one, by = splat(0), splat(1), splat(change)
    for t in range(0, near.size, LANES):
        found = look_up(theta, load(starts, t), fma(load(weights, t), by, load(near, t)))
        energy = fma(one, found, energy)
    return total(energy)


@inlined
def _binary(
    sums: Floats,
    pixels: Levels,
    at: int,
    site: int,
    patterns: tuple,
    theta: Floats,
    steps: Floats,
    digits: Offsets,
    energy: Floats,
) -> None:
    """Add the binary patterns' energy at each level.

    Where the pixel is not a pattern's first, it sets one digit, and the energy is a single step.
    """
    places, firsts, weights, starts = patterns
    levels, old, t = steps.size - 1, pixels[site], 0
    for level in range(levels + 1):
        steps[level] = 0
    while t < places.size:
        start, whole = int32(starts[t]), sums[np.uint64(at + places[t])] >= 0
        for level in range(levels):
            digits[level] = 0
        t += 1
        while t < places.size and weights[t] > 0:
            digit, code = int32(weights[t]), int32(sums[np.uint64(at + places[t])])
            if whole:
                digits[pixels[np.uint64(site - firsts[t])]] += digit
            if code >= 0:
                first = pixels[np.uint64(site + firsts[t])]
                off = start + code - (digit if first < old else 0)
                steps[first + 1] += theta[np.uint64(off + digit)] - theta[np.uint64(off)]
            t += 1
        if whole:
            above = 0
            for level in range(levels - 1, -1, -1):
                energy[np.uint64(level)] += theta[np.uint64(start + above)]
                above += digits[np.uint64(level)]
    rise = float32(0)
    for level in range(levels):
        rise += steps[level]
        energy[level] += rise


@inlined
def _update_binary(
    sums: Floats, pixels: Levels, at: int, site: int, patterns: tuple, old: int, new: int
) -> None:
    places, firsts, weights, _ = patterns
    own = np.uint64(0)
    for t in range(places.size):
        place = np.uint64(at + places[t])
        if weights[t] == 0:
            own = place
            continue
        if sums[own] >= 0:
            other = pixels[np.uint64(site - firsts[t])]
            sums[own] += weights[t] * float32(int32(new < other) - int32(old < other))
        if sums[place] >= 0:
            first = pixels[np.uint64(site + firsts[t])]
            sums[place] += weights[t] * float32(int32(first < new) - int32(first < old))


@inlined
def _draw(energy: Floats, levels: int, chance: np.float32) -> int:
    """A level with probability in proportion to exp(-energy), which is overwritten."""
    least = energy[0]
    for level in range(levels):
        least = min(least, energy[level])
    mass = float32(0)
    for level in range(levels):
        mass += exp(least - energy[level])
        energy[level] = mass
    drawn = 0
    for level in range(levels - 1):
        drawn += energy[level] < chance * mass
    return drawn
