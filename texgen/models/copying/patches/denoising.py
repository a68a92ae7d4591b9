"""The two things that happen to a canvas: it is laid out from noise, or it refines a coarser one.

The denoiser has a closed form. For a noisy picture z = x + sigma noise, the estimate of x is a
blend of the example's patches that are nearest to those of z.
"""

import math
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from texgen import progress
from texgen.errors import integer, number
from texgen.imaging.planes import Pixels
from texgen.models.copying.patches.canvas import FREE, Axis, Canvas
from texgen.models.copying.patches.library import COLOURS, SIDE, Coarsest, Library

_LEAST_NOISE = 0.3  # in deviations of a colour. Below that, no match changes.
_CHURN = 0.3  # the share of the noise that is drawn afresh at each step
_PRICE_RATE = 0.03  # of the variance, for each step and each share of overuse
_ALIGNING_GAIN = 3


def scales_or_auto(name: str, value: Any) -> int | str:
    return value if value == "auto" else integer(f"{name} (or auto)", value, 1, 12)


def strength(name: str, value: Any) -> float:
    return number(name, value, 0, 100)


@dataclass(frozen=True)
class Recipe:
    """The model's settings, as configs/model/patches.yaml describes them."""

    scales: int | str = "auto"
    steps: int = 48
    guide: float = 1.0

    def __post_init__(self) -> None:
        for key, check in CHECKS.items():
            check(f"model.{key}", getattr(self, key))

    def coarsest(self, library: Library, span: float) -> Coarsest:
        """The scale that was asked for, or one whose patches `span` so many pixels; if it fits."""
        return library.coarsest(SIDE << self.scales - 1 if isinstance(self.scales, int) else span)


CHECKS = {"scales": scales_or_auto, "steps": integer, "guide": strength}


def axes_for(size: tuple[int, ...], depth: int, top: Coarsest, periodic: bool) -> list[Axis]:
    """Patches overlap by two thirds, and at the coarsest scale by more."""
    stride = 3 if depth == top.depth else 4
    return [Axis.covering(length, top.side_at(depth), stride, periodic) for length in size]


def lay_out(
    canvas: Canvas,
    features: Pixels,
    noise: float,
    steps: int,
    tries: int,
    trust: float = 1,
    typical: Pixels | None = None,
    order: float = 0,
) -> None:
    """Add `noise` to the free pixels of `features` (H, W, 4), and take it away in `steps`.

    Nearest patches lean towards the dull and the common. Two things counter that, if `typical`
    pixels (count, 4) are given: the histogram of each feature is matched to theirs at each step,
    and overused parts of the example get dearer. With more `order`, from 0 to 1, the layout is
    annealed harder and prices count less, as the cells of a lattice must each settle on one source.
    """
    free, random, deviation = canvas.kinds == FREE, canvas.random, canvas.source.scale.deviation
    unit, shape = deviation / math.sqrt(COLOURS), (np.count_nonzero(free), features.shape[2])
    fresh, churn = noise, _CHURN * (1 + order)
    for sigma, after in pairwise(np.geomspace(noise, _LEAST_NOISE, steps + 1).tolist()):
        progress.check()
        z = features[free] + fresh * unit * random.standard_normal(shape, np.float32)
        if typical is not None:
            wanted = typical + sigma * unit * random.standard_normal(typical.shape, np.float32)
            _match_histograms(z, wanted)
        features[free] = z
        canvas.search(features, tries, trust=trust / (1 + sigma**2) if trust < 1 else 1)
        canvas.blend(features, 1 - after / sigma * math.sqrt(1 - churn))
        fresh = after * math.sqrt(churn)
        if typical is not None:
            canvas.raise_prices(_PRICE_RATE * (1 - order) * deviation**2)


def refine(canvas: Canvas, features: Pixels, steps: int, trust: float = 1) -> None:
    """Paste the inherited matches into `features` (H, W, 4), and mend the joins between them.

    No random place is tried, as a patch this small would lose what the coarser ones agreed on.
    """
    for _ in range(2 if canvas.lines else 0):  # first, small shifts put the lines in their places
        canvas.blend(features)
        canvas.search(features, 0, 4, gain=_ALIGNING_GAIN)
    for _ in range(steps):
        progress.check()
        canvas.blend(features)
        canvas.search(features, 0, trust=trust)


def _match_histograms(values: Pixels, wanted: Pixels) -> None:
    """Give each column of `values` (count, F), in place, the distribution of that of `wanted`."""
    ranks = (2 * np.arange(len(values)) + 1) * len(wanted) // (2 * max(len(values), 1))
    for column, target in zip(values.T, wanted.T, strict=True):
        column[np.argsort(column)] = np.sort(target)[ranks]
