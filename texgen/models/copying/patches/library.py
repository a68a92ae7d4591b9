"""The example at each scale, ready to be searched."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from texgen.imaging.planes import Mask, Pixels, halved, interpolated, window_counts
from texgen.kernels.cpu.patch_search import FEATURES

COLOURS = FEATURES - 1  # the last feature is the guide, which keeps a lattice straight
_MOST_MEASURED = 2**15  # pixels, for the principal colours
_KNOWN_SHARE = 0.7  # of a coarse pixel, for it to count as known
_LEAST_USABLE = 0.02  # of the patches. With fewer that are whole, the least damaged are used too.


@dataclass
class Scale:
    """The `features` (H, W, FEATURES) of a picture at one size, and where they are `known`."""

    features: Pixels
    known: Mask

    @cached_property
    def deviation(self) -> float:
        """The root of the variance, summed over the colours."""
        return float(np.sqrt(_some(self.features, self.known)[:, :COLOURS].var(0).sum())) + 1e-6


class Source:
    """The patches of one `side` in a `Scale`, named by their corners."""

    def __init__(self, scale: Scale, side: int) -> None:
        self.features, self.deviation, self.side = scale.features, scale.deviation, side
        damage = window_counts(~scale.known, side)
        self.usable = np.ascontiguousarray(damage == 0)
        if self.usable.mean() < _LEAST_USABLE:
            self.usable = np.ascontiguousarray(damage <= np.quantile(damage, _LEAST_USABLE))
        self.places = np.flatnonzero(self.usable)


class Library:
    """`pixels` (H, W, C), of which only the `known` (H, W) are read.

    Patches are compared in the three principal colours, so more channels cost little more.
    """

    def __init__(self, pixels: Pixels, known: Mask, least_side: int) -> None:
        if min(known.shape) < least_side:
            pad = [(0, max(0, least_side - side)) for side in known.shape]
            pixels, known = (
                np.pad(pixels, [*pad, (0, 0)], "symmetric"),
                np.pad(known, pad, "symmetric"),
            )
        some = _some(pixels, known).astype(np.float64)
        self.mean = some.mean(0).astype(np.float32)
        centred = some - self.mean
        variances, axes = np.linalg.eigh(np.einsum("pc,pd->cd", centred, centred))
        # Faint colours are raised a little, or brightness alone would decide every match.
        shares = np.maximum(variances / max(variances[-1], 1e-20), 1e-2)
        self.axes = (axes * shares**-0.15)[:, ::-1][:, :COLOURS].astype(np.float32)
        self.pixels, self.known = np.ascontiguousarray(interpolated(pixels, known)), known
        self._scales: list[Scale] = []
        self._coarser = self.scales_of(self.pixels, known)
        self._sources: dict[tuple[int, int], Source] = {}

    def scales_of(self, pixels: Pixels, known: Mask, periodic: bool = False) -> Iterator[Scale]:
        """Any picture (H, W, C) in this library's features, at full size and then ever halved."""
        features = np.zeros((*known.shape, FEATURES), np.float32)
        for colour, axis in enumerate(self.axes.T):
            plane = np.full(known.shape, -(axis * self.mean).sum())
            for channel, factor in enumerate(axis):
                plane += pixels[..., channel] * factor
            features[..., colour] = plane
        yield Scale(features, known)
        weight = known[..., None].astype(np.float32)
        sums = features * weight
        while True:
            sums, weight = halved(sums, periodic), halved(weight, periodic)
            yield Scale(sums / np.maximum(weight, 1e-6), weight[..., 0] > _KNOWN_SHARE)

    def scale(self, depth: int) -> Scale:
        """The example, halved `depth` times."""
        while len(self._scales) <= depth:
            self._scales.append(next(self._coarser))
        return self._scales[depth]

    def source(self, depth: int, side: int) -> Source:
        if (depth, side) not in self._sources:
            self._sources[depth, side] = Source(self.scale(depth), side)
        return self._sources[depth, side]


def _some(pixels: Pixels, known: Mask) -> Pixels:
    """(count, C): an even spread of the known pixels, or of all if none is known."""
    places = np.flatnonzero(known) if known.any() else np.arange(known.size)
    if len(places) > _MOST_MEASURED:  # steps of the golden ratio fall in with no lattice
        places = places[np.arange(_MOST_MEASURED) * round(0.6180339887 * len(places)) % len(places)]
    return pixels[np.unravel_index(places, known.shape)]
