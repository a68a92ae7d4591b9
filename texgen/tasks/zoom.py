"""Telling whether a picture is at a model's own scale, or at that of the model's example."""

import math

from torch import Tensor

from texgen.data.example import Scaling
from texgen.imaging.analysis import roughness


def guess_zoom(images: Tensor, learnt: Scaling, known: Tensor | None = None) -> float:
    """The factor that takes `images` (N, C, H, W) to the scale that was `learnt`.

    It is 1 or the example's own factor, whichever suits the grain of the `known` (H, W) pixels.
    """
    if learnt.zoom == 1 or (known is not None and known.sum() < 2):
        return 1
    if not (found := roughness(images, known)) > 0:
        return 1
    own, original = (abs(math.log(found / r)) for r in (learnt.roughness, learnt.roughness_before))
    return learnt.zoom if original < own else 1
