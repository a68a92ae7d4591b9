"""Drawings over the whole canvas, which each patch must agree with as well as with its neighbours.

A patch sees too little to keep a long line straight, so one guide draws the example's lines and
lattices. Another draws the light and dark of a picture to follow.
"""

import math
from collections.abc import Sequence
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from texgen.imaging.holes import Wraps
from texgen.imaging.planes import Masked, Pixels, halved, soften, some_known
from texgen.imaging.regularity import Repeat, regular_part
from texgen.models.copying.patches.scales import PatchSet, ScaleSpace
from texgen.models.copying.patches.target import Target

_MOST_PIXELS = 600**2  # of the finest scale that has a lattice
_LEAST_SHARE = 0.04  # of the variance, below which the regular part is chance
_RECURS, _STRICT = 0.45, 0.5  # correlations with a long shift
_BLUR = 0.7  # pixels. A sharp guide would allow only shifts by whole coarse pixels.
FOLLOWING_SPAN = 1 / 10  # of the picture that is followed
_TONE_BLUR, _TONE_WEIGHT = 4, 0.35


class Guide(NamedTuple):
    """What is added to the features (H, W, 4) of a `PatchSet`, and to those of a canvas."""

    source: Pixels
    canvas: Pixels


def combined(*guides: Guide | None) -> Guide | None:
    present = [guide for guide in guides if guide]
    if len(present) < 2:
        return next(iter(present), None)
    return Guide(*(np.sum(side, 0) for side in zip(*present, strict=True)))


class Lattice:
    """The regular part of an example. `share` is 0 if its first picture has none."""

    def __init__(self, space: ScaleSpace) -> None:
        self.space = space
        self.finest = max(0, math.ceil(math.log2(space.pictures[0].known.size / _MOST_PIXELS) / 2))
        self.regular, share = regular_part(*space.scale(self.finest)[0])
        self.share = share if share > _LEAST_SHARE else 0

    @cached_property
    def repeat(self) -> Repeat:
        features = self.space.scale(self.finest)[0].pixels
        return Repeat.of(self.regular, features, self.space.wraps[0])

    @property
    def continues(self) -> bool:
        """Whether the lines can be carried beyond the example. Those in perspective cannot."""
        return self.share > 0 and (all(self.space.wraps[0]) or self.repeat.recurrence > _RECURS)

    def is_strict(self, periodic: Wraps) -> bool:
        """Whether all cells are alike, so that a drawing beats a fill at carrying the lattice on.

        Lines that run along a tile's band need none: a fill changes their spacing.
        """
        along = sum(self.regular.mean(1 - dim).var(0).sum() for dim in (0, 1) if periodic[dim])
        slanted = along < self.regular.var((0, 1)).sum() / 3
        return bool(slanted and self.continues and self.repeat.exactness > _STRICT)

    @cached_property
    def _others(self) -> list[Pixels]:
        return [regular_part(*picture)[0] for picture in self.space.scale(self.finest)[1:]]

    def by_depth(self, top: int, strength: float, *more: Pixels) -> dict[int, list[Pixels]]:
        """The weighted regular part of each picture, and then `more` such, up to depth `top`."""
        if not (self.share and strength):
            return {}
        found, parts = {}, [self.regular, *self._others, *more]
        for depth in range(self.finest, top + 1):
            blur = (_BLUR * (depth > 0),) * 2 + (0,)
            soft = [ndimage.gaussian_filter(part, blur, mode="wrap") for part in parts]
            # Even a faint lattice must rule the layout. Only a strong one should move details.
            weight = self.share**0.25 if depth == top else 0.7 * self.share**0.5
            deviation = float(np.sqrt(some_known(*self.space.scale(depth)).var(0).sum())) + 1e-6
            gain = strength * weight * deviation / (2 * float(soft[0].std()) + 1e-12)
            found[depth] = [part * np.float32(gain) for part in soft]
            parts = [halved(part) for part in parts]
        return found


def line_guide(patches: PatchSet, parts: Sequence[Pixels], canvas: Pixels) -> Guide:
    """From one depth's `parts` of `Lattice.by_depth`, and their drawing on the `canvas`."""
    source = patches.stacked(parts[: len(patches.pictures)], (True, True))
    return Guide(source, np.ascontiguousarray(canvas))


class LatticeDrawing:
    """An example's lattice, continued over the whole `target` if it can be.

    Along a periodic axis it is strained to join up with itself. If the example is a part of the
    target, the drawing meets its lines, and all of the strain lies outside it.
    """

    def __init__(
        self,
        lattice: Lattice,
        top: int,
        strength: float,
        target: Target,
        random: np.random.Generator,
    ) -> None:
        self.lattice, self.periodic = lattice, target.periodic
        self.parts = lattice.by_depth(top, strength) if lattice.continues else {}
        own, whole = np.array(lattice.space.pictures[0].known.shape), np.array(target.free.shape)
        self.start = random.integers(own.max(), size=2).astype(float)
        self.size, self.strain = whole / 2**lattice.finest, np.zeros((2, 2))
        self.rigid = np.zeros((2, 2))  # for each axis, the shares of it between which none lies
        if self.parts and any(self.periodic):
            self.strain = lattice.repeat.closed(self.size) - np.diag(self.size)
        if self.parts and target.origin:
            self.start = -np.array(target.origin) / 2**lattice.finest - lattice.repeat.corner
            self.rigid = np.stack([target.origin / whole, (target.origin + own) / whole], 1)

    def guide(self, patches: PatchSet, depth: int, shape: tuple[int, ...]) -> Guide | None:
        if depth not in self.parts:
            return None
        parts, zoom, shifts = self.parts[depth], 2.0 ** (self.lattice.finest - depth), []
        for dim, (first, last) in enumerate(self.rigid):
            at, wraps = (np.arange(shape[dim]) + 0.5) / shape[dim], self.periodic[dim]
            length = self.size[dim] if wraps else shape[dim] / zoom
            strained = wraps * (at - at.clip(first, last)) / max(1 - last + first, 1e-9)
            shifts.append(
                np.outer(at * length, np.eye(2)[dim]) + np.outer(strained, self.strain[dim])
            )
        drawn = self.lattice.repeat.draw(parts[0], zoom, self.start + shifts[0], shifts[1])
        return line_guide(patches, parts, drawn)


class Tones:
    """The brightness of an example's first `colours`, and that which the `target` follows."""

    def __init__(self, space: ScaleSpace, colours: int, target: Target, top: int) -> None:
        self.planes: list[list[Pixels]] = []
        if target.follow is not None:
            own = [x[..., :colours].mean(2, keepdims=True) for x, _ in space.pictures]
            self.planes = [[*own, target.follow]]
            for _ in range(top):
                self.planes.append([halved(plane) for plane in self.planes[-1]])

    def guide(self, patches: PatchSet, depth: int) -> Guide | None:
        """The picture's range is stretched over the range of tones that the example offers."""
        if not self.planes:
            return None
        width = _TONE_BLUR << len(self.planes) - 1 - depth | 1  # the same in pixels of full size
        *own, wanted = self.planes[depth]
        own, wanted = [soften(x.copy(), width) for x in own], soften(wanted.copy(), width // 2 | 1)
        some = some_known(*(Masked(x, p.known) for x, p in zip(own, patches.pictures, strict=True)))
        low, high = np.quantile(some, [0.1, 0.9]).astype(np.float32)
        # It points the way that brightness does among the features, so the two never cancel.
        direction = ((some - some.mean()) * patches.typical).mean(0)
        direction *= (
            _TONE_WEIGHT
            * patches.deviation
            / (np.sqrt(np.square(direction).sum()) * some.std() + 1e-12)
        )
        return Guide(patches.stacked(own) * direction, (low + (high - low) * wanted) * direction)
