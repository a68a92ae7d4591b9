"""A picture in the making, at one scale: overlapping patches, each matched to the example."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from texgen.imaging.planes import Mask, Pixels, soften, window_counts
from texgen.kernels import cpu
from texgen.models.copying.patches.guide import Lines
from texgen.models.copying.patches.library import Source

FREE, KNOWN, ABSENT = (np.uint8(kind) for kind in range(3))  # to be made, given, and neither
_WIDE, _NARROW = 0.22, 0.08  # the deviations of a patch's window, as shares of its side
_PRICE_CELL = 4  # places a side that share a price

Integers = NDArray[np.int64]


class Axis(NamedTuple):
    """Patch i covers `lookup[starts[i] : starts[i] + side]`, where -1 is beyond the canvas."""

    starts: Integers
    lookup: Integers
    margin: int = 0  # the places before the canvas's first pixel

    @classmethod
    def covering(cls, length: int, side: int, stride: int, periodic: bool) -> Self:
        """Evenly spaced patches, whose middles reach both ends."""
        if periodic:
            count = -(-length // stride)
            return cls(np.arange(count) * length // count, np.arange(length + side) % length)
        margin = (side - stride) // 2
        starts = np.arange(0, length, stride)
        lookup = np.arange(starts[-1] + side) - margin
        return cls(starts, np.where((lookup >= 0) & (lookup < length), lookup, -1), margin)


class Home(NamedTuple):
    """Where a canvas lies in the example, if it is a part of it. Lengths are in pixels."""

    top: int = 0
    left: int = 0
    radius: int = 0  # within which matches are sought most; 0 for no preference
    gap: int = 0  # within which matches are barred
    pull: float = 0  # the share by which a match at the radius counts as worse


class Canvas:
    """Patches of `source` over a picture whose pixels are of the `kinds` (H, W).

    Only the `active` patches are matched. `matches` (rows, columns, 2) holds their corners in the
    source, and `distances` (rows, columns) how well they fitted in the last search.
    """

    def __init__(
        self,
        source: Source,
        kinds: NDArray[np.uint8],
        axes: Sequence[Axis],
        random: np.random.Generator,
        lines: Lines | None = None,
        home: Home | None = None,
    ) -> None:
        self.source, self.kinds, self.axes, self.random = source, kinds, axes, random
        self.lines, self.home = lines, home or Home()
        self.active = np.ones([len(axis.starts) for axis in axes], bool)
        self.distances = np.zeros(self.active.shape, np.float32)
        self.prices = np.zeros([-(-n // _PRICE_CELL) for n in source.usable.shape], np.float32)
        places = random.choice(source.places, self.active.shape)
        self.matches = np.stack(np.divmod(places, source.usable.shape[1]), 2).astype(np.int32)
        self._scans = 0

    def restrict(self, wanted: Mask) -> None:
        """Leave active only the patches that touch a `wanted` (H, W) pixel."""
        down, across = self.axes
        unrolled = np.pad(wanted, (0, 1))[down.lookup].take(across.lookup, 1)
        counts = window_counts(unrolled, self.source.side)
        np.greater(counts[down.starts].take(across.starts, 1), 0, out=self.active)

    def inherit(self, coarse: "Canvas", ratios: Sequence[float] = (2, 2)) -> None:
        """Take over the usable matches of this canvas at half the size, or 1 / `ratios` of it."""
        new, old = self.source, coarse.source
        nearest, shifts = [], []
        for own, other, ratio in zip(self.axes, coarse.axes, ratios, strict=True):
            middles = own.starts - own.margin + new.side / 2
            theirs = (other.starts - other.margin + old.side / 2) * ratio
            nearest.append(np.searchsorted((theirs[1:] + theirs[:-1]) / 2, middles))
            shift = middles - theirs[nearest[-1]] + old.side - new.side / 2
            shifts.append(np.floor(shift + 0.5).astype(np.int32) + new.overhang - 2 * old.overhang)
        found = 2 * coarse.matches[nearest[0]].take(nearest[1], 1)
        for dim, moves in enumerate((shifts[0][:, None], shifts[1])):
            corners = found[..., dim] + moves
            if new.overhang and new.wraps[dim]:
                corners %= new.scale.known.shape[dim]
            found[..., dim] = corners.clip(0, new.usable.shape[dim] - 1)
        usable = new.usable[found[..., 0], found[..., 1]] & coarse.active[nearest[0]][:, nearest[1]]
        np.copyto(self.matches, found, where=usable[..., None])

    def search(
        self, features: Pixels, tries: int, nearby: int = 6, trust: float = 1, gain: float = 1
    ) -> None:
        """Improve the matches for `features` (H, W, 4), by one scan of PatchMatch.

        Each patch tries its neighbours' matches, `tries` random places and `nearby` small shifts.
        A free pixel counts `trust` times as much as a known one, and the guide `gain` times.
        """
        source, home, (down, across) = self.source, self.home, self.axes
        pool, guide = source.features, features
        if self.lines:
            pool = pool + gain * source.extended(self.lines.source, (True, True))
            guide = self.lines.canvas
        self._scans += 1
        cpu.patch_search.search(
            (pool, source.usable, source.places, self.prices, _PRICE_CELL),
            (features, guide, float(gain if self.lines else 0), self.kinds, _by_kind(trust, 1)),
            self._grid,
            self.matches.copy(),
            self.matches,
            self.distances,
            (tries, nearby, 2 * int(self.random.integers(2**62)) + self._scans % 2),
            (home.top - down.margin, home.left - across.margin, home.radius, home.gap),
            float(home.pull),
        )

    def blend(self, features: Pixels, share: float = 1) -> None:
        """Move the free pixels of `features` (H, W, 4) a `share` of the way to the matches."""
        self._blend(features, self.source.features, _by_kind(share, 0), _WIDE)

    def render(
        self, pixels: Pixels, width: int, periodic: bool, given: Pixels | None = None
    ) -> Pixels:
        """The picture (H, W, C) that the matches make from the example's own `pixels`.

        Matches hardly overlap, which keeps their detail sharp. Their smooth part fades across each
        join over about `width` pixels, as does that of any known pixels of the `given` picture.
        """
        size = (*self.kinds.shape, pixels.shape[2])
        picture = np.zeros(size, np.float32) if given is None else given.copy()
        smooth_first = _by_kind(1, width == 1)
        self._blend(picture, self.source.extended(pixels), smooth_first, _NARROW)
        if width > 1:
            detail = pixels - soften(pixels.copy(), width, all(self.source.wraps))
            soften(picture, width, periodic)
            # Twice the point halfway between the two is their sum, with no second picture.
            self._blend(picture, self.source.extended(detail), _by_kind(0.5, 0.5), _NARROW)
            picture *= 2
        return picture

    def raise_prices(self, rate: float) -> None:
        """Make the parts of the example that are used more than their share dearer."""
        y, x = (self.matches[self.active] // _PRICE_CELL).T
        use = np.bincount(y * self.prices.shape[1] + x, minlength=self.prices.size)
        use = ndimage.uniform_filter(use.reshape(self.prices.shape).astype(np.float32), 3)
        once = self.active.size / self.kinds.size  # the use of a place that is copied one time
        fair = _PRICE_CELL**2 * max(len(y) / len(self.source.places), once)
        self.prices += rate * np.minimum(use / fair - 1, 3)
        np.maximum(self.prices, 0, out=self.prices)

    def _blend(self, picture: Pixels, source: Pixels, shares: Pixels, spread: float) -> None:
        side = self.source.side
        window = np.exp(-(((np.arange(side) - (side - 1) / 2) / (spread * side)) ** 2) / 2)
        window = np.maximum(window, 1e-6).astype(np.float32)
        cpu.patch_search.blend(
            source, self.matches, self._grid, window, self.kinds, shares, picture
        )

    @property
    def _grid(self) -> tuple[NDArray, ...]:
        down, across = self.axes
        return down.starts, down.lookup, across.starts, across.lookup, self.active


def _by_kind(free: float, known: float) -> Pixels:
    """A value for each kind of pixel. Absent ones get none."""
    return np.array([free, known, 0], np.float32)
