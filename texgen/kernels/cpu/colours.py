"""The Gibbs sweep of a field of pixel pairs and binary patterns, a colour at a time.

In a flat picture, pixels that lie a multiple of some period apart share no clique: they have one
colour. Each colour is stored as a row, so the neighbours of a run of its pixels are runs too, and
their patterns are compared 32 at a time. A pixel's energies at all levels are then summed as a
vector. Pictures are uint8 (N, H, W), and the level `levels` marks what lies outside them.
"""

from functools import lru_cache
from itertools import count as counting
from typing import NamedTuple

import numpy as np
from numba import prange
from numpy import float32, uint8, uint64
from numpy.typing import NDArray

from texgen.kernels.cpu.compiling import Floats, Offsets, aligned_zeros, helper, kernel
from texgen.kernels.cpu.draws import Keys, exp, uniform
from texgen.kernels.cpu.simd import LANES, add, fma, load, splat, spread, store
from texgen.kernels.cpu.simd_bytes import (
    RUN,
    either,
    larger,
    load_run,
    run_of,
    store_run,
    where_less,
)
from texgen.layers.cliques import Cliques

Levels = NDArray[np.uint8]

_ORDER = 9  # the most pixels in a pattern whose code fits a byte
_CODES = 2 ** (_ORDER - 1)
_LEAST_BAND = 8
_PIXELS_IN_FOUR_BANDS = 2**16


class _Sizes(NamedTuple):
    levels: int
    row: int  # the levels, in whole vectors
    span: int
    tall: int  # the rows in a band
    stride: int  # from one row of the flat picture to the next
    period: int
    lead: int  # where a band's first pixel lies, after those that it can see
    length: int  # of a colour's row


def suits(cliques: Cliques) -> bool:
    return all(len(f.offsets) <= (_ORDER if f.kind == "bp" else 2) for f in cliques.features)


class Sweep:
    """The tables of `cliques`. A role is the place that a pixel takes in a clique."""

    def __init__(self, cliques: Cliques) -> None:
        self.levels, self.span = cliques.levels, cliques.span
        level, code, spare = np.arange(cliques.levels), np.arange(_CODES), cliques.size
        self.row = cliques.levels + -cliques.levels % LANES
        partners, pair_bins, firsts, first_bins, members, member_bins = ([] for _ in range(6))
        parts = zip(cliques.features, cliques.codings, cliques.starts, strict=False)
        for feature, (weights, shift, bins), start in parts:
            offsets, order = np.array(feature.offsets), len(feature.offsets)
            if feature.kind == "bp":
                # A short pattern is filled up with its first pixel, whose digits are ignored.
                whole = np.concatenate([offsets, offsets[:1].repeat(_ORDER - order, 0)])
                firsts.append(whole - offsets[0])
                first_bins.append(start + code % bins)
                for offset, digit in zip(offsets[1:], map(int, weights[1:]), strict=True):
                    members.append(whole - offset)
                    member_bins.append(start + np.stack([code | digit, code & ~digit]) % bins)
                continue
            for own in range(order):  # a lone pixel is its own partner, at no weight
                other = order - 1 - own
                sums = shift + weights[own] * level + (order - 1) * weights[other] * level[:, None]
                table = np.full((cliques.levels + 1, self.row), spare)
                table[:-1, : cliques.levels] = start + sums.astype(np.int64)
                partners.append(offsets[other] - offsets[own])
                pair_bins.append(table)
        self.offsets = [np.array(o, np.int64).reshape(-1, 2) for o in (partners, firsts, members)]
        self.pair_bins, self.first_bins = (
            np.array(b, np.int64).ravel() for b in (pair_bins, first_bins)
        )
        self.member_bins = np.array(member_bins, np.int64).reshape(-1, 2, _CODES).swapaxes(0, 1)
        above = np.arange(self.row) > np.arange(cliques.levels + 1)[:, None]
        self.above = (above & (np.arange(self.row) < cliques.levels)).astype(float32).ravel()
        self.gaps = np.unique(np.concatenate([*self.offsets, [(0, 0)]]), axis=0).tobytes()

    def __call__(
        self, pictures: Levels, theta: Floats, free: NDArray[np.bool_], keys: Keys
    ) -> None:
        """Draw each `free` (H, W) pixel once given all the others, in place."""
        height, width = pictures.shape[1:]
        stride, period = _colouring(self.gaps, width + self.span)
        wanted = 4 * -(-height * stride // _PIXELS_IN_FOUR_BANDS)
        tall = -(-height // max(1, min(wanted, height // max(self.span, _LEAST_BAND))))
        lead = self.span * (stride + 1) + 3 * period
        length = (2 * lead + tall * stride) // period + RUN
        sizes = _Sizes(self.levels, self.row, self.span, tall, stride, period, lead, length)
        across, colour = np.divmod(np.concatenate(self.offsets) @ [stride, 1], period)
        table, (on, off) = np.append(theta, float32(0)), self.member_bins
        energies = table[self.pair_bins], table[self.first_bins], (table[on] - table[off]).ravel()
        _sweep(pictures, free, keys, sizes, colour * length + across, *energies, self.above)


@lru_cache(maxsize=1024)
def _colouring(gaps: bytes, width: int) -> tuple[int, int]:
    """A stride of at least `width`, and the least period that divides no gap within a clique."""
    offsets, strides = np.frombuffer(gaps, np.int64).reshape(-1, 2), width + np.arange(4)
    flat = strides[:, None] * offsets[:, 0] + offsets[:, 1]
    flat = flat[:, flat[0] > 0]
    period = next(period for period in counting(1) if (flat % period).all(1).any())
    return int(strides[(flat % period).all(1).argmax()]), period


@kernel
def _sweep(
    pictures: Levels,
    free: NDArray[np.bool_],
    keys: Keys,
    s: _Sizes,
    steps: Offsets,
    pairs: Floats,
    firsts: Floats,
    members: Floats,
    above: Floats,
) -> None:
    """Bands of rows run at once, but only every other one: no clique reaches across a band."""
    bands = (pictures.shape[1] + s.tall - 1) // s.tall
    for parity in range(2):
        half = (bands + 1 - parity) // 2
        for task in prange(len(pictures) * half):
            n, top = np.int64(task) // half, (np.int64(task) % half * 2 + parity) * s.tall
            _band(pictures[n], free, keys[n], top, s, steps, pairs, firsts, members, above)


@helper
def _band(
    picture: Levels,
    free: NDArray[np.bool_],
    key: Keys,
    top: int,
    s: _Sizes,
    steps: Offsets,
    pairs: Floats,
    firsts: Floats,
    members: Floats,
    above: Floats,
) -> None:
    """`steps` lead to each pair's partner, and then to the _ORDER pixels of each pattern's role.

    `pairs` is (pairs, levels + 1, row), and `firsts` and `members` are (roles, _CODES).
    """
    (height, width), once = picture.shape, s.period * s.length
    bottom = min(top + s.tall, height)
    # The colours are held twice, the second time one place on, so that no step has to wrap.
    runs, moves = np.empty(2 * once, uint8), np.empty(once, uint8)
    for i in range(once):
        runs[i], runs[once + i], moves[i] = s.levels, s.levels, 0
    for y in range(max(0, top - s.span), min(height, bottom + s.span)):
        along, colour = divmod(s.lead + (y - top) * s.stride, s.period)
        for x in range(width):
            place = uint64(colour * s.length + along)
            runs[place] = runs[place + uint64(once - 1)] = picture[y, x]
            moves[place] = free[y, x] and top <= y < bottom
            colour, along = (0, along + 1) if colour + 1 == s.period else (colour + 1, along)

    patterns, others = firsts.size // _CODES, members.size // _CODES
    seen = np.empty((pairs.size // above.size + patterns * s.levels + 2 * others) * RUN, uint8)
    energy, odds = aligned_zeros(RUN * s.row), aligned_zeros(RUN * s.row)
    end = (s.lead + (bottom - top) * s.stride) // s.period + 1
    for colour in range(s.period):
        for along in range(s.lead // s.period, end, RUN):
            at = colour * s.length + along
            _look_around(runs, at, steps, s.levels, patterns, others, seen)
            _sum_energies(seen, moves, at, s, pairs, firsts, members, above, energy)
            for i in range(odds.size):
                odds[i] = exp(-energy[i])
            for i in range(RUN):
                if moves[at + i]:
                    site = top * s.stride + (along + i) * s.period + colour
                    drawn = _draw(odds, i * s.row, s.levels, uniform(site + key[0], key[1]))
                    runs[at + i] = runs[at + i + once - 1] = drawn

    for y in range(top, bottom):
        along, colour = divmod(s.lead + (y - top) * s.stride, s.period)
        for x in range(width):
            picture[y, x] = runs[uint64(colour * s.length + along)]
            colour, along = (0, along + 1) if colour + 1 == s.period else (colour + 1, along)


@helper
def _look_around(
    runs: Levels, at: int, steps: Offsets, levels: int, patterns: int, others: int, seen: Levels
) -> None:
    """Fill `seen` with runs: each partner's level, each own pattern's code at each level, and
    each other pattern's code and first level. What leaves the picture gets no say.
    """
    partners, outside = steps.size - (patterns + others) * _ORDER, run_of(levels)
    for role in range(partners):
        store_run(seen, role * RUN, load_run(runs, at + steps[uint64(role)]))
    out = partners * RUN
    for role in range(patterns + others):
        begin = partners + role * _ORDER
        highest = first = load_run(runs, at + steps[uint64(begin)])
        for j in range(1, _ORDER):
            highest = larger(highest, load_run(runs, at + steps[uint64(begin + j)]))
        for level in range(levels if role < patterns else 1):
            code, centre = run_of(0), run_of(level) if role < patterns else first
            for j in range(1, _ORDER):
                member = load_run(runs, at + steps[uint64(begin + j)])
                code = either(code, where_less(centre, member, run_of(1 << j - 1)))
            store_run(seen, out, where_less(highest, outside, code))
            out += RUN
        if role >= patterns:
            store_run(seen, out, larger(first, where_less(run_of(levels - 1), highest, outside)))
            out += RUN


@helper
def _sum_energies(
    seen: Levels,
    moves: Levels,
    at: int,
    s: _Sizes,
    pairs: Floats,
    firsts: Floats,
    members: Floats,
    above: Floats,
    energy: Floats,
) -> None:
    """Fill `energy` (RUN, row), less each pixel's least."""
    partners, patterns = pairs.size // above.size, firsts.size // _CODES
    for i in range(RUN):
        if not moves[uint64(at + i)]:
            continue
        for lane in range(0, s.row, LANES):
            total = splat(0)
            for role in range(partners):
                level = seen[uint64(role * RUN + i)]
                total = add(total, load(pairs, role * above.size + level * s.row + lane))
            # Setting one digit of a pattern, the pixel makes a single step in its energy.
            rest, odd = (partners + patterns * s.levels) * RUN + i, splat(0)
            for role in range(members.size // _CODES):
                code, first = seen[uint64(rest)], seen[uint64(rest + RUN)]
                step = spread(members, role * _CODES + code)
                total, odd = odd, fma(step, load(above, first * s.row + lane), total)
                rest += 2 * RUN
            store(energy, i * s.row + lane, add(total, odd))
        least = float32(np.inf)
        for level in range(s.levels):
            own = energy[uint64(i * s.row + level)]
            for role in range(patterns):
                code = seen[uint64((partners + role * s.levels + level) * RUN + i)]
                own += firsts[uint64(role * _CODES + code)]
            energy[uint64(i * s.row + level)], least = own, min(least, own)
        for lane in range(i * s.row, (i + 1) * s.row, LANES):
            store(energy, lane, add(load(energy, lane), splat(-least)))


@helper
def _draw(odds: Floats, first: int, levels: int, chance: np.float32) -> int:
    """A level with probability in proportion to `odds[first:]`."""
    mass = below = float32(0)
    for level in range(levels):
        mass += odds[uint64(first + level)]
    drawn = 0
    for level in range(levels - 1):
        below += odds[uint64(first + level)]
        drawn += below < chance * mass
    return drawn
