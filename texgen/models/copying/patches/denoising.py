"""The two things that happen to a canvas: it is laid out from noise, or it refines a coarser one.

The denoiser has a closed form. For a noisy picture z = x + sigma noise, the estimate of x is a
blend of the example's patches that are nearest to those of z.
"""

import math
from itertools import pairwise

import numpy as np

from texgen import progress
from texgen.imaging.holes import Wraps
from texgen.imaging.planes import Pixels, stable_order
from texgen.models.copying.patches.canvas import Axis, Canvas
from texgen.models.copying.patches.scales import COLOURS, Coarsest
from texgen.models.copying.patches.target import FREE

TRUST = 0.2  # in a pixel that was made, beside one that is known
_LEAST_NOISE = 0.3  # in deviations of a colour. Below that, no match changes.
_CHURN = 0.3  # the share of the noise that is drawn afresh at each step
_PENALTY_RATE = 0.03  # of the variance, for each step and each share of overuse
_ALIGNING_GAIN = 3


def axes_for(size: tuple[int, ...], depth: int, top: Coarsest, periodic: Wraps) -> list[Axis]:
    """Patches overlap by two thirds, and at the coarsest scale by more."""
    side, stride = top.side_at(depth), 3 if depth == top.depth else 4
    return [Axis.covering(n, side, stride, wraps) for n, wraps in zip(size, periodic, strict=True)]


def lay_out(
    canvas: Canvas,
    features: Pixels,
    *,
    noise: float,
    steps: int,
    tries: int,
    trust: float = 1,
    typical: Pixels | None = None,
    regularity: float = 0,
) -> None:
    """Add `noise` to the free pixels of `features` (H, W, 4), and take it away in `steps`.

    Nearest patches lean towards the dull and the common. Two things counter that, if `typical`
    pixels (count, 4) are given: the histogram of each feature is matched to theirs at each step,
    and overused parts of the example are penalised. With more `regularity`, from 0 to 1, the
    layout is annealed harder and penalties count less, as each cell of a lattice must settle.
    """
    random, deviation = canvas.random, canvas.patches.deviation
    free, flat = np.flatnonzero(canvas.kinds == FREE), features.reshape(-1, features.shape[2])
    unit, shape = deviation / math.sqrt(COLOURS), (len(free), features.shape[2])
    places = slice(None) if len(free) == len(flat) else free  # a slice is far quicker
    fresh, churn = noise, _CHURN * (1 + regularity)
    for sigma, after in pairwise(np.geomspace(noise, _LEAST_NOISE, steps + 1).tolist()):
        progress.check()
        z = flat.take(free, 0) + fresh * unit * random.standard_normal(shape, np.float32)
        if typical is not None:
            wanted = typical + sigma * unit * random.standard_normal(typical.shape, np.float32)
            _match_histograms(z, wanted)
        flat[places] = z
        canvas.search(features, tries, trust=trust / (1 + sigma**2) if trust < 1 else 1)
        canvas.blend(features, 1 - after / sigma * math.sqrt(1 - churn))
        fresh = after * math.sqrt(churn)
        if typical is not None:
            canvas.penalise_overuse(_PENALTY_RATE * (1 - regularity) * deviation**2)


def refine(canvas: Canvas, features: Pixels, *, steps: int, trust: float = 1) -> None:
    """Paste the inherited matches into `features` (H, W, 4), and mend the joins between them.

    No random place is tried, as a patch this small would lose what the coarser ones agreed on.
    """
    for _ in range(2 if canvas.guide else 0):  # first, small shifts put the lines in their places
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
        column[stable_order(column)] = np.sort(target)[ranks]
