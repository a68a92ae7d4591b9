"""The features that nesting may add next, given those it has."""

import math
from collections.abc import Callable, Iterable, Sequence
from itertools import combinations, product

import numpy as np

from texgen.layers.cliques import Feature, Offset

ORIGIN = (0, 0)
_STAR_SPACING = 1.15  # pixels between rotations, along the circle: 144 stars up to radius 20


def half_plane(distance: float) -> list[Offset]:
    """One of each opposite pair of offsets up to this long."""
    steps = range(-int(distance), int(distance) + 1)
    return [r for r in product(steps, steps) if r > ORIGIN and math.hypot(*r) <= distance]


def opposite(r: Offset) -> Offset:
    return -r[0], -r[1]


def _offsets(features: Sequence[Feature], patterns: bool) -> list[Offset]:
    """The characteristic offsets: those of the pairs, and perhaps of the binary patterns."""
    chosen = (f for f in features if (f.kind == "bp" and patterns) or len(f.offsets) == 2)
    return sorted({max(r, opposite(r)) for f in chosen for r in f.offsets[1:]})


def _shapes(kind: str, shapes: Iterable[Sequence[Offset]], distance: int) -> list[Feature]:
    """Features around the origin, without repeats, and with no two pixels too far apart."""
    unique = {(ORIGIN, *sorted(shape)) for shape in shapes}
    return [
        Feature(kind, shape)
        for shape in sorted(unique)
        if len(set(shape)) == len(shape)
        and all(math.dist(a, b) <= distance + 1 for a, b in combinations(shape, 2))
    ]


def glc2(features: Sequence[Feature], distance: int) -> list[Feature]:
    return [Feature("glc", (ORIGIN, r)) for r in half_plane(distance)]


def gld(features: Sequence[Feature], distance: int) -> list[Feature]:
    return [Feature("gld", (ORIGIN, r)) for r in half_plane(distance)]


def glc3(features: Sequence[Feature], distance: int) -> list[Feature]:
    """Two pairs joined at one end, in each of the four ways."""
    pairs = combinations(_offsets(features, patterns=False), 2)
    joined = (ends for a, b in pairs for ends in product((a, opposite(a)), (b, opposite(b))))
    return _shapes("glc", joined, distance)


def bp5(features: Sequence[Feature], distance: int) -> list[Feature]:
    """Two known offsets, each either mirrored about the centre or split across it."""

    def arms(r: Offset) -> list[tuple[Offset, Offset]]:
        half = (r[0] // 2, r[1] // 2)
        return [(r, opposite(r)), (half, (half[0] - r[0], half[1] - r[1]))]

    pairs = combinations(_offsets(features, patterns=True), 2)
    return _shapes("bp", (p + q for a, b in pairs for p, q in product(arms(a), arms(b))), distance)


def bp3(features: Sequence[Feature], distance: int) -> list[Feature]:
    """The symmetric pieces of a simple BP9."""
    return [Feature("bp", (ORIGIN, r, opposite(r))) for r in half_plane(distance / 2)]


def star_bp9(features: Sequence[Feature], distance: int) -> list[Feature]:
    """Eight pixels spaced evenly on a circle, at each radius and rotation."""
    stars = []
    for radius in range(1, distance // 2 + 1):
        rotations = max(1, round(radius * math.pi / 4 / _STAR_SPACING))
        for turn in range(rotations):
            angles = (math.pi / 4 * (i + turn / rotations) for i in range(8))
            stars.append(
                [(round(radius * math.sin(a)), round(radius * math.cos(a))) for a in angles]
            )
    return _shapes("bp", stars, distance)


def frame_bank(distance: int, bins: int) -> list[Feature]:
    """FRAME's filters: Laplacians of Gaussians, and even and odd Gabors at six orientations.

    Taps under a tenth of a filter's largest are dropped, which more than halves its cost.
    """
    reach = min(distance // 2, 15)
    y, x = np.mgrid[-reach : reach + 1, -reach : reach + 1]
    bank = [
        (y**2 + x**2 - scale**2) * np.exp(-(y**2 + x**2) / scale**2)
        for scale in (math.sqrt(0.5), 1, 2, 3, 4)
    ]
    for period, angle in product((2, 4, 6, 8, 10, 12), np.arange(6) * math.pi / 6):
        u, v = x * math.cos(angle) + y * math.sin(angle), y * math.cos(angle) - x * math.sin(angle)
        wave = np.exp(-(4 * u**2 + v**2) / (period**2 / 2) + 2j * math.pi * u / period)
        bank += [wave.real, wave.imag]
    features = []
    for taps in bank:
        kept = np.abs(taps) > max(0.1 * np.abs(taps).max(), 1e-6)
        if kept.sum() > 1:
            offsets = tuple(zip(y[kept].tolist(), x[kept].tolist(), strict=True))
            weights = tuple((taps[kept] - taps[kept].mean()).tolist())
            features.append(Feature("filter", offsets, weights, bins))
    return features


SHAPES: dict[str, Callable[[Sequence[Feature], int], list[Feature]]] = {
    "glc2": glc2,
    "gld": gld,
    "glc3": glc3,
    "bp5": bp5,
    "simple_bp9": bp3,
    "star_bp9": star_bp9,
}
