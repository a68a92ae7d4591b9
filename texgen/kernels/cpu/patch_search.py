"""Finding each patch of a canvas in a source picture, and blending the matches back.

Pictures are (H, W, FEATURES), with the channels last. Along each axis of the canvas, patch i
covers the places `starts[i] : starts[i] + side` of a `lookup`, which holds the canvas's row or
column for each place, or -1 beyond its edge. A torus is a lookup that wraps. A `grid` is
the starts and the lookup of the rows, those of the columns, and which patches are active.
"""

import numpy as np
from numba import prange
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import Floats, Offsets, helper, kernel
from texgen.kernels.cpu.simd import LANES, add, fma, load, splat, total

FEATURES = 4  # so that a row of a patch whose side is a multiple of 4 is whole vectors
_BAND = 8  # rows of patches that one thread scans in turn. Fixed, so threads change no result.
_NEIGHBOURS = 8  # candidates passed on by the patches one and three steps away

Flags = NDArray[np.bool_]
Kinds = NDArray[np.uint8]
Matches = NDArray[np.int32]
Pool = tuple[Floats, Flags, Offsets, Floats, int]
Picture = tuple[Floats, Floats, float, Kinds, Floats]
Grid = tuple[Offsets, Offsets, Offsets, Offsets, Flags]


@helper
def _random(state: np.uint64) -> tuple[np.uint64, np.int64, np.int64]:
    """SplitMix64: the next state, and two numbers below 2**31."""
    state += np.uint64(0x9E3779B97F4A7C15)
    z = (state ^ (state >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    z ^= z >> np.uint64(31)
    return state, np.int64(z >> np.uint64(33)), np.int64(z & np.uint64(0x7FFFFFFF))


@helper
def _distance(
    patch: Floats, weights: Floats, source: Floats, y: int, x: int, side: int, limit: float
) -> float:
    """The weighted squared distance to the source's patch at (y, x), or some value over `limit`."""
    sums, zero, minus = splat(np.float32(0)), splat(np.float32(0)), splat(np.float32(-1))
    length = side * FEATURES
    for row in range(side):
        first, part = ((y + row) * source.shape[1] + x) * FEATURES, zero
        for k in range(0, length, LANES):
            difference = fma(load(source, first + k), minus, load(patch, row * length + k))
            part = fma(fma(difference, load(weights, row * length + k), zero), difference, part)
        sums = add(sums, part)
        if row % 4 == 3 and total(sums) > limit:
            break
    return total(sums)


@kernel
def search(
    pool: Pool,
    picture: Picture,
    grid: Grid,
    before: Matches,
    matches: Matches,
    distances: Floats,
    effort: tuple[int, int, int],
    locality: tuple[int, int, int, int],
    distance_cost: float,
) -> None:
    """One scan of PatchMatch, which improves `matches` (rows, columns, 2), a copy of `before`.

    A match is the corner of a patch of the `source`. `usable` marks the corners that may be chosen,
    `places` lists them as flat indices, and each square of `cell` corners has its own penalty.

    Each active patch of `canvas + gain * guide` tries its own match, its neighbours' matches,
    `tries` random places (all, if there are no more than that) and `nearby` places around its best.
    It keeps the least distance plus penalty, and records that distance: a mean over its pixels,
    each weighted by `trust[kinds[y, x]]`. An odd `seed` scans backwards.

    The canvas's first patch lies at (`origin_y`, `origin_x`) in the source. Matches closer than
    `gap` to a patch's own place are barred. With a `radius`, half of the random tries fall within
    it, and a distance counts `distance_cost` times more for each radius that the match lies away.
    """
    for band in prange((len(matches) + _BAND - 1) // _BAND):
        first = np.int64(band) * _BAND
        _scan(
            pool, picture, grid, before, matches, distances, effort, locality, distance_cost, first
        )


@helper
def _scan(
    pool: Pool,
    picture: Picture,
    grid: Grid,
    before: Matches,
    matches: Matches,
    distances: Floats,
    effort: tuple[int, int, int],
    locality: tuple[int, int, int, int],
    distance_cost: float,
    first: int,
) -> None:
    """`search` in the band of patches from row `first`. It sees other bands as they were before."""
    source, usable, places, penalties, cell = pool
    canvas = picture[0]
    tops, rows, lefts, columns, active = grid
    wanted_tries, nearby, seed = effort
    side = source.shape[0] - usable.shape[0] + 1
    height, width = active.shape
    backwards, (origin_y, origin_x, radius, gap) = seed % 2, locality
    exhaustive = wanted_tries >= len(places)
    tries = min(wanted_tries, len(places))
    patch = np.empty(side * side * FEATURES, np.float32)
    weights = np.empty(side * side * FEATURES, np.float32)
    count = min(_BAND, height - first) * width
    for turn in range(count):
        index = first * width + (count - 1 - turn if backwards else turn)
        i, j = index // width, index % width
        if not active[i, j]:
            continue
        mass = _gather(picture, rows[tops[i] :], columns[lefts[j] :], side, patch, weights)
        state = np.uint64(seed) * np.uint64(0xD1342543DE82EF95) + np.uint64(index << 20)
        own_y, own_x = origin_y + tops[i], origin_x + lefts[j]
        best, best_y, best_x, distance = np.inf, np.int64(-1), np.int64(-1), np.inf
        for trial in range(-1 - _NEIGHBOURS, tries + nearby):
            state, u, v = _random(state)
            if trial < -_NEIGHBOURS:
                y, x = np.int64(before[i, j, 0]), np.int64(before[i, j, 1])
            elif trial < 0:
                step = (1 if trial >= -4 else 3) * (1 if trial % 2 else -1)
                m = (i + step) % height if trial & 2 else i
                n = j if trial & 2 else (j + step) % width
                if not active[m, n]:
                    continue
                known = matches if first <= m < first + _BAND else before
                y = known[m, n, 0] + _offset(tops, m, i, step, canvas.shape[0])
                x = known[m, n, 1] + _offset(lefts, n, j, step, canvas.shape[1])
            elif trial >= tries:
                span = 1 << (nearby - 1 - (trial - tries)) // 2
                y = best_y + (u * (2 * span + 1) >> 31) - span
                x = best_x + (v * (2 * span + 1) >> 31) - span
            elif radius and trial % 2 and not exhaustive:
                y = own_y + (u * (2 * radius + 1) >> 31) - radius
                x = own_x + (v * (2 * radius + 1) >> 31) - radius
            else:
                place = places[trial if exhaustive else u * len(places) >> 31]
                y, x = place // usable.shape[1], place % usable.shape[1]
            if not (0 <= y < usable.shape[0] and 0 <= x < usable.shape[1] and usable[y, x]):
                continue
            if (y == best_y and x == best_x) or max(abs(y - own_y), abs(x - own_x)) < gap:
                continue
            factor = 1.0
            if radius:
                factor += distance_cost * np.sqrt((y - own_y) ** 2 + (x - own_x) ** 2) / radius
            penalty = penalties[y // cell, x // cell]
            limit = (best - penalty) / factor * mass
            found = _distance(patch, weights, source, y, x, side, limit)
            if found < limit:
                distance = found / mass
                best, best_y, best_x = distance * factor + penalty, y, x
        if best_y >= 0:
            matches[i, j, 0], matches[i, j, 1] = best_y, best_x
        distances[i, j] = distance


@helper
def _gather(
    picture: Picture, rows: Offsets, columns: Offsets, side: int, patch: Floats, weights: Floats
) -> float:
    """Fill in the flat `patch` and its `weights`, and return the weight of all its pixels."""
    canvas, guide, gain, kinds, trust = picture
    mass = 1e-12
    for a in range(side):
        for b in range(side):
            y, x = rows[a], columns[b]
            row, column = np.uint64(max(y, 0)), np.uint64(max(x, 0))
            weight = trust[kinds[row, column]] * np.float32(y >= 0 and x >= 0)
            mass += float(weight)
            for c in range(FEATURES):
                at = np.uint64((a * side + b) * FEATURES + c)
                patch[at] = canvas[row, column, c] + np.float32(gain) * guide[row, column, c]
                weights[at] = weight
    return mass


@helper
def _offset(starts: Offsets, old: int, new: int, step: int, length: int) -> int:
    """The pixels from patch `old` to patch `new`, the short way round a torus."""
    offset = starts[new] - starts[old]
    return offset - length * np.sign(step) if offset * step > 0 else offset


@kernel
def blend(
    source: Floats,
    matches: Matches,
    grid: Grid,
    window: Floats,
    kinds: Kinds,
    shares: Floats,
    canvas: Floats,
) -> None:
    """Move `canvas` (H, W, C) towards the mean of the matches that cover each pixel.

    The mean is weighted by `window` (side,) along each axis. A pixel goes `shares[kinds[y, x]]`
    of the way, and one that no active patch covers stays.
    """
    for y in prange(len(canvas)):
        _blend_row(source, matches, grid, window, kinds, shares, canvas, np.int64(y))


@helper
def _blend_row(
    source: Floats,
    matches: Matches,
    grid: Grid,
    window: Floats,
    kinds: Kinds,
    shares: Floats,
    canvas: Floats,
    y: int,
) -> None:
    tops, rows, lefts, columns, active = grid
    side, channels = len(window), canvas.shape[2]
    pixels, length = source.reshape(-1), side * channels
    across = np.empty(length, np.float32)
    for k in range(length):
        across[k] = window[k // channels]
    sums = np.zeros(len(columns) * channels, np.float32)
    masses = np.zeros(len(columns), np.float32)
    margin = 0
    while rows[margin] < 0:
        margin += 1
    for place in range(margin + y, len(rows), len(canvas)):
        for i in range(len(tops) if rows[place] == y else 0):
            a = place - tops[i]
            for j in range(len(lefts) if 0 <= a < side else 0):
                if active[i, j]:
                    corner = (matches[i, j, 0] + a) * source.shape[1] + matches[i, j, 1]
                    start, to = np.uint64(corner * channels), np.uint64(lefts[j] * channels)
                    down = window[a]
                    for k in range(np.uint64(length)):
                        sums[to + k] += down * across[k] * pixels[start + k]
                    for b in range(side):
                        masses[np.uint64(lefts[j] + b)] += down * window[b]
    for place in range(len(columns) - 1, -1, -1):
        x, earlier = columns[place], place - canvas.shape[1]
        if x < 0 or masses[place] == 0:
            continue
        if earlier >= 0 and columns[earlier] == x:  # the same pixel, one turn of a torus before
            masses[earlier] += masses[place]
            for c in range(channels):
                sums[earlier * channels + c] += sums[place * channels + c]
            continue
        for c in range(channels):
            mean = sums[place * channels + c] / masses[place]
            canvas[y, x, c] += shares[kinds[y, x]] * (mean - canvas[y, x, c])
