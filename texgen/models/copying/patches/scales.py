"""The example's pictures at each scale, ready to be searched."""

import math
from collections.abc import Iterator, Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from texgen.imaging.holes import Wraps
from texgen.imaging.planes import Mask, Masked, Pixels, halved, joins, some_known, window_counts

COLOURS = 3  # of the four features
SIDE = 12  # of a patch, at every scale but the coarsest
_GRAIN = 0.5
_KNOWN_SHARE = 0.7  # of a coarse pixel, for it to count as known
_LEAST_USABLE = 0.02  # of the patches. With fewer that are whole, the least damaged are used too.
_ENOUGH_WHOLE = 0.1  # of the patches, for a scale to be the coarsest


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


class PatchSet:
    """The patches of one `side` in `pictures` of features (H, W, 4), named by their corners.

    The pictures lie one below another in one array, from the rows `tops` on, and no usable patch
    spans two. A patch may hang over its picture's edge by `overhang`, so that the border gets its
    share of use. Beyond the edge, a picture `wraps` around along an axis or else is mirrored.
    """

    def __init__(
        self,
        pictures: Sequence[Masked],
        side: int,
        overhang: int = 0,
        wraps: Sequence[Wraps] | None = None,
    ) -> None:
        self.pictures, self.side, self.overhang = pictures, side, overhang
        self.wraps = wraps or [(False, False)] * len(pictures)
        self.sizes = np.array([picture.known.shape for picture in pictures], np.int32)
        heights = self.sizes[:, 0] + 2 * overhang
        self.tops = np.cumsum(heights) - heights
        self.features = self.stacked([picture.pixels for picture in pictures])
        self.usable = np.zeros([n - side + 1 for n in self.features.shape[:2]], bool)
        self.whole = 1.0  # the least share, in any picture, of patches with no hidden pixel
        for picture, top, own in zip(pictures, self.tops, self.wraps, strict=True):
            known = self._extended(picture.known, own)
            usable = self.usable[top : top + len(known) - side + 1, : known.shape[1] - side + 1]
            if known.all():
                usable[:] = True
                continue
            damage = window_counts(~known, side)
            room = min(damage.size, int(np.count_nonzero(known)))
            whole = int(np.count_nonzero(damage == 0)) / max(room, 1)
            share = _LEAST_USABLE * room / damage.size
            np.less_equal(
                damage, np.quantile(damage, share) if whole < _LEAST_USABLE else 0, usable
            )
            self.whole = min(self.whole, whole)
        self.places = np.flatnonzero(self.usable)

    @cached_property
    def typical(self) -> Pixels:
        """(count, 4): an even spread of the features."""
        return some_known(*self.pictures)

    @cached_property
    def deviation(self) -> float:
        """The root of the features' total variance."""
        return float(np.sqrt(self.typical.var(0).sum())) + 1e-6

    def stacked(self, arrays: Sequence[Pixels], wraps: Wraps | None = None) -> Pixels:
        """One array (H, W, C) for each picture, with their overhangs, laid out as `features` is."""
        parts = [self._extended(x, wraps or own) for x, own in zip(arrays, self.wraps, strict=True)]
        if len(parts) == 1:
            return np.ascontiguousarray(parts[0])
        width = max(part.shape[1] for part in parts)
        out = np.zeros((sum(map(len, parts)), width, parts[0].shape[2]), np.float32)
        for part, top in zip(parts, self.tops, strict=True):
            out[top : top + len(part), : part.shape[1]] = part
        return out

    def _extended(self, x: NDArray, wraps: Wraps) -> NDArray:
        for dim, wrap in enumerate(wraps) if self.overhang else ():
            pad = [(self.overhang * (axis == dim),) * 2 for axis in range(x.ndim)]
            x = np.pad(x, pad, "wrap") if wrap else np.pad(x, pad, "symmetric")
        return x


class ScaleSpace:
    """Finite `pictures` (H, W, C) of one texture, at full size and then ever halved.

    Patches are compared in the three principal colours, so more channels cost little more.
    """

    def __init__(self, pictures: Sequence[Masked]) -> None:
        self.pictures = [_at_least(picture, SIDE) for picture in pictures]
        self.shortest = min(min(picture.known.shape) for picture in self.pictures)
        some = some_known(*self.pictures).astype(np.float64)
        self.mean = some.mean(0).astype(np.float32)
        variances, axes = np.linalg.eigh(np.einsum("pc,pd->cd", *[some - self.mean] * 2))
        self.axes = axes[:, ::-1].T.astype(np.float32)  # the principal colours, strongest first
        # Faint colours are raised a little, or brightness alone would decide every match.
        shares = np.maximum(variances[::-1] / max(variances[-1], 1e-20), 1e-2)
        self._colours = (self.axes * shares[:, None].astype(np.float32) ** -0.15)[:COLOURS]
        count = self.shortest.bit_length() - 2
        self._scales = list(zip(*(self.scales_of(p, count) for p in self.pictures), strict=True))
        self._patches: dict[tuple[int, int, int], PatchSet] = {}

    def project(self, pixels: Pixels, axes: Pixels) -> Pixels:
        """(H, W, 4): `pixels` (H, W, C) along up to four `axes` (A, C), and then zeros."""
        features = np.zeros((*pixels.shape[:2], COLOURS + 1), np.float32)
        for number, axis in enumerate(axes):
            features[..., number] = np.einsum("hwc,c->hw", pixels, axis) - (axis * self.mean).sum()
        return features

    def scales_of(
        self, picture: Masked, count: int, periodic: Wraps = (False, False)
    ) -> list[Masked]:
        """Any finite picture in these features (H, W, 4), at full size and then ever halved."""
        features, known = self.project(picture.pixels, self._colours), picture.known
        _add_grain(features, known)
        scales, weight = [Masked(features, known)], known[..., None].astype(np.float32)
        sums = features if known.all() else features * weight
        while len(scales) < count:
            sums, weight = halved(sums, periodic), halved(weight, periodic)
            scales.append(Masked(sums / np.maximum(weight, 1e-6), weight[..., 0] > _KNOWN_SHARE))
        return scales

    def scale(self, depth: int) -> Sequence[Masked]:
        """The features, halved `depth` times; the smallest there are, if that is too often."""
        return self._scales[min(depth, len(self._scales) - 1)]

    def patches(self, depth: int, side: int, overhang: int = 0) -> PatchSet:
        key = depth, side, overhang
        if key not in self._patches:
            self._patches[key] = PatchSet(self.scale(depth), side, overhang, self.wraps)
        return self._patches[key]

    @cached_property
    def wraps(self) -> list[Wraps]:
        """Whether each picture tiles, downwards and across."""
        return [(joins(x), joins(x.swapaxes(0, 1))) for x, _ in self.pictures]

    def coarsest(self, span: float) -> Coarsest:
        """The scale whose patches span about `span` pixels, or less if too few such are whole."""
        for choice in _ladder(span):
            if choice.span * 2 <= self.shortest and self.patches(*choice).whole >= _ENOUGH_WHOLE:
                return choice
        return Coarsest(0, 8)


def _at_least(picture: Masked, side: int) -> Masked:
    pixels, known = picture
    if min(known.shape) < side:
        pad = [(0, max(0, side - length)) for length in known.shape]
        pixels, known = np.pad(pixels, [*pad, (0, 0)], "symmetric"), np.pad(known, pad, "symmetric")
    return Masked(np.ascontiguousarray(pixels), known)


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
