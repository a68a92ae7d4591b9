"""A picture in the making, at one scale: overlapping patches, each matched to the example."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from texgen.imaging.planes import Mask, Pixels, window_counts
from texgen.kernels.cpu import patch_search
from texgen.kernels.cpu.compiling import arrays
from texgen.kernels.cpu.patch_search import FEATURES, PRICE_CELL
from texgen.models.copying.patches.library import Source

FREE, KNOWN, ABSENT = range(3)  # the kinds of pixel: to be made, given, and neither
Kinds = NDArray[np.uint8]
Integers = NDArray[np.int64]


class Axis(NamedTuple):
    """Patch i covers `lookup[starts[i] : starts[i] + side]`; -1 is beyond the canvas."""

    starts: Integers
    lookup: Integers
    margin: int  # the places before the canvas's first pixel

    @classmethod
    def covering(cls, length: int, side: int, stride: int, periodic: bool) -> "Axis":
        """Evenly spaced patches, whose middles reach both ends."""
        if periodic:
            count = -(-length // stride)
            return cls(np.arange(count) * length // count, np.arange(length + side) % length, 0)
        margin = (side - stride) // 2
        starts = np.arange(0, length, stride)
        lookup = np.arange(starts[-1] + side) - margin
        return cls(starts, np.where((lookup >= 0) & (lookup < length), lookup, -1), margin)


class Home(NamedTuple):
    """Where a canvas lies in the example, if it is a part of it. All are in pixels."""

    top: int = 0
    left: int = 0
    radius: int = 0  # within which matches are sought most, and preferred; 0: no preference
    gap: int = 0  # within which matches are barred


class Canvas:
    """`kinds` (H, W) says which pixels are to be made. Only patches near those are `active`."""

    def __init__(self, source: Source, kinds: Kinds, stride: int, periodic: bool) -> None:
        self.source, self.kinds, self.periodic = source, kinds, periodic
        self.axes = [Axis.covering(n, source.side, stride, periodic) for n in kinds.shape]
        self.active = self._touching(kinds == FREE)
        self.matches = np.zeros((*self.active.shape, 2), np.int32)
        self.distances = np.zeros(self.active.shape, np.float32)
        self.prices = np.zeros([-(-n // PRICE_CELL) for n in source.usable.shape], np.float32)

    def _touching(self, free: Mask) -> Mask:
        down, across = self.axes
        if free.all():
            return np.ones((len(down.starts), len(across.starts)), bool)
        unrolled = np.pad(free, (0, 1))[down.lookup][:, across.lookup]
        counts = window_counts(unrolled, self.source.side)
        return np.ascontiguousarray(counts[down.starts][:, across.starts] > 0)

    @property
    def _grid(self) -> tuple[Integers, ...]:
        return tuple(part for axis in self.axes for part in axis[:2])

    def scatter(self, random: np.random.Generator) -> None:
        """Match each patch to a random place."""
        places = random.choice(self.source.places, self.active.shape)
        self.matches[..., 0], self.matches[..., 1] = np.divmod(places, self.source.usable.shape[1])

    def inherit(self, coarse: "Canvas", random: np.random.Generator) -> None:
        """Take over the matches of the same canvas at half the size, where they are usable."""
        nearest, shifts = [], []
        for dim, (own, other) in enumerate(zip(self.axes, coarse.axes, strict=True)):
            ratio = self.kinds.shape[dim] / coarse.kinds.shape[dim] if self.periodic else 2
            middles = own.starts - own.margin + self.source.side / 2
            theirs = (other.starts - other.margin + coarse.source.side / 2) * ratio
            index = np.searchsorted((theirs[1:] + theirs[:-1]) / 2, middles)
            nearest.append(index)
            shift = middles - theirs[index] + coarse.source.side - self.source.side / 2
            shifts.append(np.floor(shift + 0.5).astype(np.int32))
        found = 2 * coarse.matches[nearest[0]][:, nearest[1]]
        y = (found[..., 0] + shifts[0][:, None]).clip(0, self.source.usable.shape[0] - 1)
        x = (found[..., 1] + shifts[1]).clip(0, self.source.usable.shape[1] - 1)
        self.scatter(random)
        usable = self.source.usable[y, x] & coarse.active[nearest[0]][:, nearest[1]]
        np.copyto(self.matches, np.stack([y, x], 2), where=usable[..., None])

    def search(
        self,
        features: Pixels,
        trust: Pixels,
        tries: int,
        nearby: int,
        seed: int,
        home: Home = Home(),  # noqa: B008
        pull: float = 0,
    ) -> None:
        """Improve the matches for `features` (H, W, FEATURES). See `patch_search.search`."""
        arrays()
        source, (down, across) = self.source, self.axes
        patch_search.search(
            *(source.features, source.usable, source.places, self.prices),
            *(features, self.kinds, trust, *self._grid, self.active),
            *(self.matches.copy(), self.matches, self.distances, tries, nearby),
            (home.top - down.margin, home.left - across.margin, home.radius, home.gap),
            float(pull),
            seed,
        )

    def blend(self, picture: Pixels, source: Pixels, shares: Pixels, spread: float) -> None:
        """Move `picture` (H, W, C) towards the matches in `source`, by `shares[kind]` (C,).

        Matches overlap under a Gaussian window whose deviation is `spread` pixels.
        """
        arrays()
        side = self.source.side
        window = np.exp(-(((np.arange(side) - (side - 1) / 2) / spread) ** 2) / 2)
        window = np.maximum(window, 1e-6).astype(np.float32)
        patch_search.blend(
            source, self.matches, self.active, window, *self._grid, self.kinds, shares, picture
        )


def by_kind(
    free: list[float] | float, known: list[float] | float, channels: int = FEATURES
) -> Pixels:
    """A table (3, channels) of weights or shares. Absent pixels get none."""
    table = np.zeros((3, channels), np.float32)
    table[FREE], table[KNOWN] = free, known
    return table
