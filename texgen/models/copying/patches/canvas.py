"""A picture in the making, at one scale: overlapping patches, each matched to the example."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from texgen.imaging.planes import Mask, Pixels, window_counts
from texgen.kernels import cpu
from texgen.models.copying.patches.guides import Guide
from texgen.models.copying.patches.scales import PatchSet

_WIDE = 0.22  # the deviation of a patch's window, as a share of its side
_PENALTY_CELL = 4  # places a side that share a penalty

Integers = NDArray[np.int64]


class Axis(NamedTuple):
    """Patch i covers `lookup[starts[i] : starts[i] + side]`, where -1 is beyond the canvas."""

    starts: Integers
    lookup: Integers
    margin: int = 0  # the places before the canvas's first pixel
    periodic: bool = False

    @classmethod
    def covering(cls, length: int, side: int, stride: int, periodic: bool) -> Self:
        """Evenly spaced patches, whose middles reach both ends."""
        if periodic:
            count = -(-length // stride)
            starts = np.arange(count) * length // count
            return cls(starts, np.arange(length + side) % length, periodic=True)
        margin = (side - stride) // 2
        starts = np.arange(0, length, stride)
        lookup = np.arange(starts[-1] + side) - margin
        return cls(starts, np.where((lookup >= 0) & (lookup < length), lookup, -1), margin)

    def nearest(self, length: int, side: int) -> tuple[Integers, Integers]:
        """For each pixel, the patch whose middle is nearest, and the pixel's place within it."""
        lead = side // 2 - 2
        places = np.arange(length) + self.margin - lead
        places = places % length if self.periodic else places
        patches = np.maximum(np.searchsorted(self.starts, places, "right") - 1, 0)
        return patches, places - self.starts[patches] + lead


class Locality(NamedTuple):
    """Where a canvas lies in the example, if it is a part of it. Lengths are in pixels."""

    top: int = 0
    left: int = 0
    radius: int = 0  # within which matches are sought most; 0 for no preference
    gap: int = 0  # within which matches are barred
    distance_cost: float = 0  # the share by which a match at the radius counts as worse


class Canvas:
    """The example's `patches` over a picture whose pixels are of the `kinds` (H, W).

    Only the `active` patches are matched. `matches` (rows, columns, 2) holds their corners in the
    patch set, and `distances` (rows, columns) how well they fitted in the last search.
    """

    def __init__(
        self,
        patches: PatchSet,
        kinds: NDArray[np.uint8],
        axes: Sequence[Axis],
        random: np.random.Generator,
        guide: Guide | None = None,
        locality: Locality | None = None,
    ) -> None:
        self.patches, self.kinds, self.axes, self.random = patches, kinds, axes, random
        self.guide, self.locality = guide, locality or Locality()
        self.active = np.ones([len(axis.starts) for axis in axes], bool)
        self.distances = np.zeros(self.active.shape, np.float32)
        cells = [-(-n // _PENALTY_CELL) for n in patches.usable.shape]
        self.penalties = np.zeros(cells, np.float32)
        places = random.choice(patches.places, self.active.shape)
        self.matches = np.stack(np.divmod(places, patches.usable.shape[1]), 2).astype(np.int32)
        self._scans = 0
        self._guided: tuple[float, Pixels] | None = None  # the features, with the guide at a gain

    def restrict(self, wanted: Mask) -> None:
        """Leave active only the patches that touch a `wanted` (H, W) pixel."""
        if wanted.all():
            return
        down, across = self.axes
        unrolled = np.pad(wanted, (0, 1))[down.lookup].take(across.lookup, 1)
        counts = window_counts(unrolled, self.patches.side)
        np.greater(counts[down.starts].take(across.starts, 1), 0, out=self.active)

    def inherit(self, coarse: "Canvas") -> None:
        """Take over the usable matches of this canvas at half the size."""
        new, old = self.patches, coarse.patches
        nearest, shifts = [], []
        for dim, (own, other) in enumerate(zip(self.axes, coarse.axes, strict=True)):
            ratio = self.kinds.shape[dim] / coarse.kinds.shape[dim] if own.periodic else 2
            middles = own.starts - own.margin + new.side / 2
            theirs = (other.starts - other.margin + old.side / 2) * ratio
            nearest.append(np.searchsorted((theirs[1:] + theirs[:-1]) / 2, middles))
            shift = middles - theirs[nearest[-1]] + old.side - new.side / 2
            shifts.append(np.floor(shift + 0.5).astype(np.int32) + new.overhang - 2 * old.overhang)
        found = coarse.matches[nearest[0]].take(nearest[1], 1)
        picture = np.searchsorted(old.tops, found[..., 0], "right") - 1 if len(old.tops) > 1 else 0
        found[..., 0] -= old.tops[picture]
        for dim, moves in enumerate((shifts[0][:, None], shifts[1])):
            corners, length = 2 * found[..., dim] + moves, new.sizes[picture, dim]
            if new.overhang:
                corners = np.where(np.array(new.wraps)[picture, dim], corners % length, corners)
            found[..., dim] = corners.clip(0, length + 2 * new.overhang - new.side)
        found[..., 0] += new.tops[picture]
        usable = new.usable[found[..., 0], found[..., 1]] & coarse.active[nearest[0]][:, nearest[1]]
        np.copyto(self.matches, found, where=usable[..., None])

    def search(
        self, features: Pixels, tries: int, nearby: int = 6, trust: float = 1, gain: float = 1
    ) -> None:
        """Improve the matches for `features` (H, W, 4), by one scan of PatchMatch.

        Each patch tries its neighbours' matches, `tries` random places and `nearby` small shifts.
        A free pixel counts `trust` times as much as a known one, and the guide `gain` times.
        """
        patches, near, (down, across) = self.patches, self.locality, self.axes
        pool, drawn = patches.features, features
        if self.guide:
            if self._guided is None or self._guided[0] != gain:
                self._guided = gain, pool + gain * self.guide.source
            pool, drawn = self._guided[1], self.guide.canvas
        self._scans += 1
        cpu.patch_search.search(
            (pool, patches.usable, patches.places, self.penalties, _PENALTY_CELL),
            (features, drawn, float(gain if self.guide else 0), self.kinds, _by_kind(trust, 1)),
            self._grid,
            self.matches.copy(),
            self.matches,
            self.distances,
            (tries, nearby, 2 * int(self.random.integers(2**62)) + self._scans % 2),
            (near.top - down.margin, near.left - across.margin, near.radius, near.gap),
            float(near.distance_cost),
        )

    def drop_guide(self) -> None:
        """Free its memory, once the searching is over."""
        self.guide = self._guided = None

    def blend(self, features: Pixels, share: float = 1) -> None:
        """Move the free pixels of `features` (H, W, 4) a `share` of the way to the matches."""
        self.paste(features, self.patches.features, free=share, known=0, spread=_WIDE)

    def paste(
        self, picture: Pixels, source: Pixels, *, free: float, known: float, spread: float
    ) -> None:
        """Move the `free` and the `known` pixels of `picture` (H, W, C) by these shares of the way
        to the matches' mean in `source`, under a window whose deviation is `spread` of their side.
        """
        side, shares = self.patches.side, _by_kind(free, known)
        window = np.exp(-(((np.arange(side) - (side - 1) / 2) / (spread * side)) ** 2) / 2)
        window = np.maximum(window, 1e-6).astype(np.float32)
        cpu.patch_search.blend(
            source, self.matches, self._grid, window, self.kinds, shares, picture
        )

    def copied(self, source: Pixels) -> Pixels:
        """(H, W, C): each pixel of `source` that the nearest match puts there."""
        (rows, down), (columns, across) = (
            axis.nearest(length, self.patches.side)
            for axis, length in zip(self.axes, self.kinds.shape, strict=True)
        )
        corners = self.matches[rows].take(columns, 1)
        return source[corners[..., 0] + down[:, None], corners[..., 1] + across]

    def penalise_overuse(self, rate: float) -> None:
        """Raise the penalties on the parts of the example that are used more than their share."""
        penalties, (y, x) = self.penalties, (self.matches[self.active] // _PENALTY_CELL).T
        use = np.bincount(y * penalties.shape[1] + x, minlength=penalties.size)
        use = ndimage.uniform_filter(use.reshape(penalties.shape).astype(np.float32), 3)
        once = self.active.size / self.kinds.size  # the use of a place that is copied one time
        fair = _PENALTY_CELL**2 * max(len(y) / len(self.patches.places), once)
        penalties += rate * np.minimum(use / fair - 1, 3)
        np.maximum(penalties, 0, out=penalties)

    @property
    def _grid(self) -> tuple[NDArray, ...]:
        down, across = self.axes
        return down.starts, down.lookup, across.starts, across.lookup, self.active


def _by_kind(free: float, known: float) -> Pixels:
    """A value for each kind of pixel. Absent ones get none."""
    return np.array([free, known, 0], np.float32)
