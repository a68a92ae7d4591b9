"""What keeps long lines straight.

A patch sees too little for that. So the example's lines and lattices are drawn over the whole
canvas first, and each patch must agree with that drawing as well as with its neighbours.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from texgen.imaging.planes import Pixels, halved
from texgen.imaging.regularity import Repeat, regular_part
from texgen.models.copying.patches.library import Library, Scale

_MOST_PIXELS = 600**2  # of the finest scale that has a guide
_LEAST_SHARE = 0.04  # of the variance, below which the regular part is chance
_RECURS = 0.45
_BLUR = 0.7  # pixels. A sharp guide would allow only shifts by whole coarse pixels.


class Lines(NamedTuple):
    """The guide at one scale (H, W, 4), to be added to the features of each side."""

    source: Pixels
    canvas: Pixels


class Guide:
    """The regular part of a library's example. `share` is 0 if it has none."""

    def __init__(self, library: Library) -> None:
        self.library = library
        self.finest = max(0, math.ceil(math.log2(library.known.size / _MOST_PIXELS) / 2))
        self._regular, share = self.measure(library.scale(self.finest))
        self.share = share if share > _LEAST_SHARE else 0

    @staticmethod
    def measure(scale: Scale) -> tuple[Pixels, float]:
        return regular_part(scale.features, scale.known)

    @cached_property
    def repeat(self) -> Repeat:
        features = self.library.scale(self.finest).features
        return Repeat.of(self._regular, features, self.library.wraps)

    @property
    def continues(self) -> bool:
        """Whether the lines can be carried beyond the example. Those in perspective cannot."""
        return self.share > 0 and (all(self.library.wraps) or self.repeat.recurrence > _RECURS)

    def by_depth(self, top: int, strength: float, other: Pixels | None = None) -> dict[int, Lines]:
        """The weighted guide up to depth `top`, for the example and an `other` regular part."""
        found: dict[int, Lines] = {}
        parts = [self._regular] if other is None else [self._regular, other]
        for depth in range(self.finest, top + 1) if self.share and strength else ():
            blur = (_BLUR * (depth > 0),) * 2 + (0,)
            soft = [ndimage.gaussian_filter(part, blur, mode="wrap") for part in parts]
            # Even a faint lattice must rule the layout. Only a strong one should move details.
            weight = self.share**0.25 if depth == top else 0.7 * self.share**0.5
            size = 2 * float(soft[0].std()) + 1e-12
            gain = strength * weight * self.library.scale(depth).deviation / size
            soft = [part * np.float32(gain) for part in soft]
            found[depth] = Lines(soft[0], soft[-1])
            parts = [halved(part) for part in parts]
        return found
