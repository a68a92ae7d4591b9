"""The example at each scale, ready to be searched."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from texgen.imaging.planes import Mask, Pixels, halved, interpolated, window_counts
from texgen.imaging.subsampling import subsample

COLOURS = 3  # of the four features
SIDE = 12  # of a patch, at every scale but the coarsest
_GRAIN = 0.5
_MOST_MEASURED = 2**13  # pixels, for the principal colours
_KNOWN_SHARE = 0.7  # of a coarse pixel, for it to count as known
_LEAST_USABLE = 0.02  # of the patches. With fewer that are whole, the least damaged are used too.
_ENOUGH_WHOLE = 0.1  # of the patches, for a scale to be the coarsest


@dataclass
class Scale:
    """The `features` (H, W, 4) of a picture at one size, and where they are `known` (H, W)."""

    features: Pixels
    known: Mask

    @cached_property
    def deviation(self) -> float:
        """The root of the features' total variance."""
        return float(np.sqrt(some_known(self.features, self.known).var(0).sum())) + 1e-6


class Coarsest(NamedTuple):
    """The scale that lays a picture out: how often it is halved, and the side of its patches."""

    depth: int
    side: int

    @property
    def span(self) -> int:
        """The side of a patch in pixels of the full size."""
        return self.side << self.depth

    @property
    def join(self) -> int:
        """The odd number of pixels over which the colours of two matches fade into each other."""
        return self.span // 16 | 1

    def side_at(self, depth: int) -> int:
        return self.side if depth == self.depth else SIDE


class Source:
    """The patches of one `side` in a `Scale`, named by their corners.

    A patch may hang over the picture's edge by `overhang`, so that the border gets its share of
    use. Beyond the edge, the picture `wraps` around along an axis or else is mirrored.
    """

    def __init__(
        self, scale: Scale, side: int, overhang: int = 0, wraps: tuple[bool, ...] = (False, False)
    ) -> None:
        self.scale, self.side, self.overhang, self.wraps = scale, side, overhang, wraps
        self.features, known = self.extended(scale.features), self.extended(scale.known)
        self.usable = np.ones([n - side + 1 for n in known.shape], bool)
        self.whole = 1.0  # the share of the patches that have no hidden pixel
        if not known.all():
            damage = window_counts(~known, side)
            self.whole = np.count_nonzero(damage == 0) / damage.size
            most = np.quantile(damage, _LEAST_USABLE) if self.whole < _LEAST_USABLE else 0
            np.less_equal(damage, most, out=self.usable)
        self.places = np.flatnonzero(self.usable)

    def extended(self, x: NDArray, wraps: tuple[bool, ...] | None = None) -> NDArray:
        """`x` (H, W, ...), which has the scale's size, with the overhang around it."""
        for dim, wrap in enumerate(wraps or self.wraps) if self.overhang else ():
            pad = [(self.overhang * (axis == dim),) * 2 for axis in range(x.ndim)]
            x = np.pad(x, pad, "wrap") if wrap else np.pad(x, pad, "symmetric")
        return np.ascontiguousarray(x)


class Library:
    """`pixels` (H, W, C), of which only the `known` (H, W) are read.

    Patches are compared in the three principal colours, so more channels cost little more.
    """

    def __init__(self, pixels: Pixels, known: Mask) -> None:
        if min(known.shape) < SIDE:
            pad = [(0, max(0, SIDE - side)) for side in known.shape]
            pixels = np.pad(pixels, [*pad, (0, 0)], "symmetric")
            known = np.pad(known, pad, "symmetric")
        some = some_known(pixels, known).astype(np.float64)
        self.mean = some.mean(0).astype(np.float32)
        variances, axes = np.linalg.eigh(np.einsum("pc,pd->cd", *[some - self.mean] * 2))
        self.axes = axes[:, ::-1].T.astype(np.float32)  # the principal colours, strongest first
        # Faint colours are raised a little, or brightness alone would decide every match.
        shares = np.maximum(variances[::-1] / max(variances[-1], 1e-20), 1e-2)
        self._colours = (self.axes * shares[:, None].astype(np.float32) ** -0.15)[:COLOURS]
        self.pixels, self.known = np.ascontiguousarray(interpolated(pixels, known)), known
        self._scales = self.scales_of(self.pixels, known, int(min(known.shape)).bit_length() - 2)
        self._sources: dict[tuple[int, int, int], Source] = {}

    def project(self, pixels: Pixels, axes: Pixels) -> Pixels:
        """(H, W, 4): `pixels` (H, W, C) along up to four `axes` (A, C), and then zeros."""
        features = np.zeros((*pixels.shape[:2], COLOURS + 1), np.float32)
        for number, axis in enumerate(axes):
            features[..., number] = np.einsum("hwc,c->hw", pixels, axis) - (axis * self.mean).sum()
        return features

    def scales_of(
        self, pixels: Pixels, known: Mask, count: int, periodic: bool = False
    ) -> list[Scale]:
        """Any finite picture (H, W, C) in these features, at full size and then ever halved."""
        features = self.project(pixels, self._colours)
        _add_grain(features, known)
        scales, weight = [Scale(features, known)], known[..., None].astype(np.float32)
        sums = features if known.all() else features * weight
        while len(scales) < count:
            sums, weight = halved(sums, periodic), halved(weight, periodic)
            scales.append(Scale(sums / np.maximum(weight, 1e-6), weight[..., 0] > _KNOWN_SHARE))
        return scales

    def scale(self, depth: int) -> Scale:
        """The example, halved `depth` times; the smallest there is, if that is too often."""
        return self._scales[min(depth, len(self._scales) - 1)]

    def source(self, depth: int, side: int, overhang: int = 0) -> Source:
        key = depth, side, overhang
        if key not in self._sources:
            self._sources[key] = Source(self.scale(depth), side, overhang, self.wraps)
        return self._sources[key]

    @cached_property
    def wraps(self) -> tuple[bool, ...]:
        """Whether the example tiles, downwards and across: the join is like the steps near it."""
        found = []
        for x in (self.pixels, self.pixels.swapaxes(0, 1)):
            steps = np.abs(np.diff(x[[-3, -2, -1, 0, 1, 2]], axis=0)).mean((1, 2))
            found.append(bool(steps[2] < 1.3 * np.median(np.delete(steps, 2))))
        return tuple(found)

    def coarsest(self, span: float) -> Coarsest:
        """The scale whose patches span about `span` pixels, or less if too few such are whole."""
        for choice in _ladder(span):
            fits = choice.span * 2 <= min(self.known.shape)
            if fits and self.source(*choice).whole >= _ENOUGH_WHOLE:
                return choice
        return Coarsest(0, 8)


def _ladder(span: float) -> Iterator[Coarsest]:
    """Patches of 12 and 16 pixels at every scale, from the nearest to `span` downwards."""
    for rung in range(round(2 * math.log2(span / SIDE)), -1, -1):
        yield Coarsest(rung // 2, 16 if rung % 2 else SIDE)


def _add_grain(features: Pixels, known: Mask) -> None:
    """Add the strength and the direction of the gradient, which halving would average away.

    With gradient g at angle a, the faintest colour gains |g| sin 2a, and the fourth feature is
    |g| (cos 2a + 0.6). That keeps a patch's pixels at one vector of four.
    """
    plane, (before, middle, after) = features[..., 0], np.s_[:-2, 1:-1, 2:]
    down, across = np.zeros((2, *known.shape), np.float32)
    down[middle] = (plane[after] - plane[before]) * (known[after] & known[before])
    across[:, middle] = (plane[:, after] - plane[:, before]) * (known[:, after] & known[:, before])
    scale = _GRAIN / (np.sqrt(down * down + across * across) + 1e-6)
    features[..., 2] += 2 * down * across * scale
    features[..., 3] = (1.6 * down * down - 0.4 * across * across) * scale


def some_known(pixels: Pixels, known: Mask) -> Pixels:
    """(count, C): an even spread of the known pixels, or of all if none is known."""
    places = np.flatnonzero(known) if known.any() else np.arange(known.size)
    return pixels[np.unravel_index(subsample(places, _MOST_MEASURED), known.shape)]
