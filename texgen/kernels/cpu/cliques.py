"""Compiled CPU kernels for clique features. Pictures are uint8 (N, H, W).

A feature's pixels are rows `first[f]` to `first[f + 1]` of `offsets` (taps, 2) and `weights`.
"""

from typing import NamedTuple

import numpy as np
from numba import prange
from numpy import float32, int32, uint32, uint64
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import (
    Floats,
    Offsets,
    aligned_zeros,
    copy,
    helper,
    inlined,
    kernel,
    round_up,
)
from texgen.kernels.cpu.draws import Keys, exp, uniform
from texgen.kernels.cpu.simd import (
    LANES,
    WINDOW,
    add,
    fma,
    load,
    look_up,
    look_up_near,
    pick,
    splat,
    store,
    total,
    use_full_width,
)

Levels = NDArray[np.uint8]
Bins = NDArray[np.int32]

_OUTSIDE = float32(-(2**22))  # the cached sum of a clique that leaves the picture
_LEAST_BAND = 8
_RUN = 4096  # pixels that pass through the cache together
# A linear feature of more than two pixels is narrow if its energies fit a WINDOW, or else gentle
# if no pixel moves it by a whole bin for each level, or else wide.
_BINARY, _PAIR, _NARROW, _GENTLE, _WIDE = range(5)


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
def _sums(picture: Levels, packed: Packed, f: int, first: int, out: Floats) -> None:
    """The unfloored bins of feature `f`, from place `first` of the flat picture on.

    Long runs vectorise best, so these go on past the ends of rows, where they mean nothing.
    """
    use_full_width()
    pixels, shift = picture.ravel(), packed.shifts[f]
    for i in range(out.size):
        out[i] = shift
    for t in range(packed.first[f], packed.first[f + 1]):
        at = first + packed.offsets[t, 0] * picture.shape[1] + packed.offsets[t, 1]
        weight = packed.weights[t]
        if packed.binary[f]:
            for i in range(out.size):
                out[i] += weight * float32(pixels[uint64(first + i)] < pixels[uint64(at + i)])
        else:
            for i in range(out.size):
                out[i] = fma(weight, int32(pixels[uint64(at + i)]), out[i])


@kernel
def counts(pictures: Levels, packed: Packed, where: NDArray[np.bool_], out: Bins) -> None:
    """Add each picture's histograms, at the first pixels `where` (H, W), to `out` (N, bins)."""
    for task in prange(len(pictures) * len(packed.shifts)):
        n, f = _task(np.int64(task), len(pictures), len(packed.shifts))
        _count(pictures[n], packed, f, where, out[n, packed.starts[f] :])


@helper
def _task(task: int, count: int, features: int) -> tuple[int, int]:
    """A picture and a feature. The costly features are neighbours, so the even ones go first."""
    even = task // count * 2
    return task % count, even if even < features else (even - features) | 1


@helper
def _count(picture: Levels, packed: Packed, f: int, where: NDArray[np.bool_], bins: Bins) -> None:
    height, width = picture.shape
    top, bottom, left, right = _corners(packed, f, height, width)
    tall, wanted = max(1, _RUN // width), where.ravel()
    sums = np.empty(tall * width, float32)
    for y in range(top, bottom if left < right else top, tall):
        rows, first = min(tall, bottom - y), y * width + left
        _sums(picture, packed, f, first, sums[: (rows - 1) * width + right - left])
        for row in range(0, rows * width, width):
            for i in range(row, row + right - left):
                bins[uint32(int32(sums[uint64(i)]))] += wanted[uint64(first + i)]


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

    Each clique's sum is cached, and kept up as pixels change. A pair needs no cache: the partner's
    level picks a row of energies. Bands of rows run at once, but only every other one: they are
    so tall that no clique reaches across.
    """
    count, height, width = pictures.shape
    features, shape = len(packed.shifts), (height + 2 * span, width + 2 * span)
    cache, framed = np.empty((count, features, *shape), float32), _framed(pictures, span, levels)
    for task in prange(count * features):
        n, f = _task(np.int64(task), count, features)
        if _kind(packed, f) != _PAIR:
            _fill_cache(pictures[n], packed, f, span, cache[n, f])
    tall = max(span, _LEAST_BAND)
    bands = (height + tall - 1) // tall
    for parity in range(2):
        half = (bands + 1 - parity) // 2
        for task in prange(count * half):
            n, pair = divmod(int(np.int64(task)), half)
            top = (2 * pair + parity) * tall
            rows = top, min(top + tall, height)
            state = pictures[n], framed[n], cache[n]
            _sweep_band(state, packed, theta, levels, free, keys[n], rows)


@helper
def _kind(packed: Packed, f: int) -> int:
    if packed.binary[f]:
        return _BINARY
    if packed.first[f + 1] - packed.first[f] <= 2:
        return _PAIR
    if packed.starts[f + 1] - packed.starts[f] <= WINDOW:
        return _NARROW
    for t in range(packed.first[f], packed.first[f + 1]):
        if abs(packed.weights[t]) > 0.99:  # the rest is room for rounding
            return _WIDE
    return _GENTLE


@helper
def _framed(pictures: Levels, margin: int, level: int) -> Levels:
    count, height, width = pictures.shape
    framed = np.full((count, height + 2 * margin, width + 2 * margin), level, np.uint8)
    for n in range(count):
        for y in range(height):
            copy(pictures[n, y], framed[n, y + margin, margin:], width)
    return framed


@helper
def _fill_cache(picture: Levels, packed: Packed, f: int, span: int, plane: Floats) -> None:
    flat, (height, width) = plane.ravel(), picture.shape
    for i in range(flat.size):
        flat[i] = _OUTSIDE
    top, bottom, left, right = _corners(packed, f, height, width)
    tall = max(1, _RUN // width)
    sums = np.empty(tall * width, float32)
    for y in range(top, bottom if left < right else top, tall):
        rows = min(tall, bottom - y)
        _sums(picture, packed, f, y * width + left, sums[: (rows - 1) * width + right - left])
        for row in range(rows):
            copy(sums[row * width :], plane[y + row + span, left + span :], right - left)


@helper
def _taps(packed: Packed, kind: int, shape: tuple[int, int, int]) -> tuple:
    """For each pixel of each feature of one kind: where its clique's sum lies in the cache and
    its clique's first pixel in the picture, relative to it; its weight; its feature's first bin.

    A narrow feature fills whole vectors, by starting with copies of a tap that weigh nothing.
    """
    size = len(packed.weights) + LANES * (len(packed.shifts) + 1)
    places, firsts = np.zeros(size, np.int64), np.zeros(size, np.int64)
    weights, starts, used = aligned_zeros(size), aligned_zeros(size), 0
    for f in range(len(packed.shifts)):
        if _kind(packed, f) == kind:
            first, end = packed.first[f], packed.first[f + 1]
            for t in range(first - (first - end) % LANES * (kind == _NARROW), end):
                y, x = packed.offsets[max(t, first)]
                places[used], firsts[used] = (f * shape[1] - y) * shape[2] - x, -y * shape[2] - x
                weights[used] = packed.weights[t] if t >= first else 0
                starts[used] = packed.starts[f]
                used += 1
    return places[:used], firsts[:used], weights, starts


@helper
def _pairs(packed: Packed, theta: Floats, levels: int, width: int) -> tuple[Offsets, Floats]:
    """For each pixel of each pair: the step to its partner, and its energies (levels + 1, levels in
    whole vectors) by the partner's level. A lone pixel is its own partner, at no weight.
    """
    row, size = round_up(levels, LANES), 2 * len(packed.shifts)
    steps, energies, used = np.empty(size, np.int64), aligned_zeros(size * (levels + 1) * row), 0
    for f in range(len(packed.shifts)):
        first, last = packed.first[f], packed.first[f + 1] - 1
        for own in range(first, last + 1 if _kind(packed, f) == _PAIR else first):
            other, offsets = first + last - own, packed.offsets
            steps[used] = (offsets[other, 0] - offsets[own, 0]) * width
            steps[used] += offsets[other, 1] - offsets[own, 1]
            for seen in range(levels):
                rest = packed.shifts[f] + (last - first) * packed.weights[other] * seen
                for level in range(levels):
                    place = packed.starts[f] + int(rest + packed.weights[own] * level)
                    energies[(used * (levels + 1) + seen) * row + level] = theta[place]
            used += 1
    return steps[:used], energies


@helper
def _sweep_band(
    state: tuple[Levels, Levels, Floats],
    packed: Packed,
    theta: Floats,
    levels: int,
    free: NDArray[np.bool_],
    key: Keys,
    rows: tuple[int, int],
) -> None:
    """`state` is a picture, the same in a frame of the spare level, and its cache."""
    picture, framed, cache = state
    width, stride, sums, pixels = picture.shape[1], framed.shape[1], cache.ravel(), framed.ravel()
    span, row = (stride - width) // 2, round_up(levels, LANES)
    partners, pair_energies = _pairs(packed, theta, levels, stride)
    # For each plain constant, Numba would compile the function again.
    narrow = _taps(packed, np.int64(_NARROW), cache.shape)
    gentle = _taps(packed, np.int64(_GENTLE), cache.shape)
    wide = _taps(packed, np.int64(_WIDE), cache.shape)
    patterns = _taps(packed, np.int64(_BINARY), cache.shape)
    near, far = aligned_zeros(narrow[0].size), np.full(round_up(wide[0].size, LANES), _OUTSIDE)
    slow, rests = aligned_zeros(gentle[0].size), aligned_zeros(gentle[0].size)
    windows, lanes = np.empty(slow.size, int32), aligned_zeros(LANES)
    table, energy = aligned_zeros(theta.size + WINDOW + LANES), aligned_zeros(row)
    copy(theta, table, theta.size)
    for lane in range(LANES):
        lanes[lane] = lane
    steps, digits = np.zeros(levels + 1, float32), np.zeros(levels + 1, np.int64)
    for y in range(rows[0], rows[1]):
        for x in range(width):
            if not free[y, x]:
                continue
            at, old = (y + span) * stride + x + span, np.int64(picture[y, x])
            _fetch(sums, at, narrow[0], near)
            _fetch(sums, at, gentle[0], slow)
            _fetch(sums, at, wide[0], far)
            _paired(pixels, at, partners, pair_energies, levels, energy)
            for level in range(0, levels if near.size else 0, 4):
                _narrow(near, narrow[2], narrow[3], table, float32(level - old), energy, level)
            for level in range(0, levels if slow.size else 0, LANES):
                _windows(slow, gentle, float32(level - old), theta.size, windows, rests)
                _gentle(windows, rests, gentle[2], table, lanes, energy, level)
            for level in range(levels if far.size else 0):
                energy[level] += _wide(far, wide[2], wide[3], table, float32(level - old))
            if patterns[0].size:
                _binary(sums, pixels, at, patterns, theta, steps, digits, energy)
            new = _draw(energy, levels, uniform(y * width + x + key[0], key[1]))
            if new != old:
                picture[y, x] = pixels[at] = new
                _update(sums, at, narrow[0], near, narrow[2], float32(new - old))
                _update(sums, at, gentle[0], slow, gentle[2], float32(new - old))
                _update(sums, at, wide[0], far, wide[2], float32(new - old))
                _update_binary(sums, pixels, at, patterns, old, new)


@inlined
def _fetch(sums: Floats, at: int, places: Offsets, near: Floats) -> None:
    for t in range(places.size):
        near[t] = sums[uint64(at + places[t])]


@inlined
def _update(
    sums: Floats, at: int, places: Offsets, near: Floats, weights: Floats, change: np.float32
) -> None:
    for t in range(places.size):
        sums[uint64(at + places[t])] = fma(weights[t], change, near[t])


@inlined
def _paired(
    pixels: Levels, at: int, partners: Offsets, energies: Floats, levels: int, energy: Floats
) -> None:
    """Set `energy` to that of the pairs at each level."""
    for lane in range(0, energy.size, LANES):
        even, odd = splat(0), splat(0)
        for role in range(partners.size):
            seen = role * (levels + 1) + np.int64(pixels[uint64(at + partners[role])])
            even, odd = odd, add(even, load(energies, seen * energy.size + lane))
        store(energy, lane, add(even, odd))


@inlined
def _narrow(
    near: Floats,
    weights: Floats,
    starts: Floats,
    theta: Floats,
    change: np.float32,
    energy: Floats,
    level: int,
) -> None:
    """Add the narrow features' energy at four levels, the first of which is a `change`."""
    a = b = c = d = splat(0)
    for t in range(0, near.size, LANES):
        start, weight = np.int64(starts[t]), load(weights, t)
        first = fma(weight, splat(change), load(near, t))
        second = add(first, weight)
        third = add(second, weight)
        a, b = add(a, look_up_near(theta, start, first)), add(b, look_up_near(theta, start, second))
        c = add(c, look_up_near(theta, start, third))
        d = add(d, look_up_near(theta, start, add(third, weight)))
    for i, part in enumerate((a, b, c, d)):
        energy[uint64(level + i)] += total(part)


@inlined
def _windows(
    near: Floats, taps: tuple, change: np.float32, zeros: int, windows: Bins, rests: Floats
) -> None:
    """For each gentle tap, the first of the bins that it meets in a vector of levels, which start
    at a `change`, and its sum less that bin. A clique that leaves the picture meets the `zeros`.
    """
    weights, starts = taps[2:]
    for t in range(near.size):
        first = fma(weights[t], change, near[t])
        least = int32(max(first + float32(LANES - 1) * min(weights[t], float32(0)), float32(0)))
        windows[t] = int32(starts[t]) + least if near[t] >= 0 else zeros
        rests[t] = first - float32(least)


@inlined
def _gentle(
    windows: Bins,
    rests: Floats,
    weights: Floats,
    theta: Floats,
    lanes: Floats,
    energy: Floats,
    level: int,
) -> None:
    """Add the gentle features' energy at a vector of levels from `level` on. `lanes` counts up."""
    even, odd, levels = load(energy, level), splat(0), load(lanes, 0)
    for t in range(windows.size):
        places = fma(splat(weights[t]), levels, splat(rests[t]))
        even, odd = odd, add(even, pick(load(theta, windows[t]), places))
    store(energy, level, add(even, odd))


@inlined
def _wide(
    near: Floats, weights: Floats, starts: Floats, theta: Floats, change: np.float32
) -> np.float32:
    """The energy of the wide features' cliques, were the pixel to `change`."""
    energy, by = splat(0), splat(change)
    for t in range(0, near.size, LANES):
        found = look_up(theta, load(starts, t), fma(load(weights, t), by, load(near, t)))
        energy = add(energy, found)
    return total(energy)


@inlined
def _binary(
    sums: Floats,
    pixels: Levels,
    at: int,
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
    levels, old, t = steps.size - 1, pixels[at], 0
    for level in range(levels + 1):
        steps[level] = 0
    while t < places.size:
        start, whole = int32(starts[t]), sums[uint64(at + places[t])] >= 0
        for level in range(levels):
            digits[level] = 0
        t += 1
        while t < places.size and weights[t] > 0:
            digit, code = int32(weights[t]), int32(sums[uint64(at + places[t])])
            if whole:
                digits[pixels[uint64(at - firsts[t])]] += digit
            if code >= 0:
                first = pixels[uint64(at + firsts[t])]
                off = start + code - (digit if first < old else 0)
                steps[first + 1] += theta[uint64(off + digit)] - theta[uint64(off)]
            t += 1
        if whole:
            above = 0
            for level in range(levels - 1, -1, -1):
                energy[uint64(level)] += theta[uint64(start + above)]
                above += digits[uint64(level)]
    rise = float32(0)
    for level in range(levels):
        rise += steps[level]
        energy[level] += rise


@inlined
def _update_binary(
    sums: Floats, pixels: Levels, at: int, patterns: tuple, old: int, new: int
) -> None:
    places, firsts, weights, _ = patterns
    own = uint64(0)
    for t in range(places.size):
        place = uint64(at + places[t])
        if weights[t] == 0:
            own = place
            continue
        if sums[own] >= 0:
            other = pixels[uint64(at - firsts[t])]
            sums[own] += weights[t] * float32(int32(new < other) - int32(old < other))
        if sums[place] >= 0:
            first = pixels[uint64(at + firsts[t])]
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
