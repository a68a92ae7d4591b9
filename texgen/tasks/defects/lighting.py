"""Taking the light out of a picture before a model judges it."""

import math
from typing import NamedTuple

import torch
from torch import Tensor

from texgen.tasks.defects.smoothing import (
    enlarged,
    local_plane,
    pooled,
    robust_plane,
    sample,
)

_LIGHT_CELL, _SLOW_LIGHT = 4, 64  # pixels


class Flat(NamedTuple):
    """A picture without its slow changes of brightness and contrast."""

    x: Tensor  # (1, C, H, W), with a deviation of about 1
    shade: Tensor  # (1, 1, h, w): the part of that brightness that changes too fast for light


@torch.no_grad()
def flatten(image: Tensor, lighting: float) -> Flat:
    """`image` (1, C, H, W), less its mean over about `lighting` pixels, over its local contrast."""
    size, width = image.shape[2:], lighting / _LIGHT_CELL
    cells = pooled(image, _LIGHT_CELL)
    level = local_plane(cells, width)
    x = image - enlarged(level, _LIGHT_CELL, size)
    power = pooled(x.square().mean(1, keepdim=True), _LIGHT_CELL).sqrt_()
    contrast = robust_plane(power, max(3 * width, 12), lambda usual: usual / 2)
    contrast = contrast.clamp_(min=0.2 * sample(power).median() + 1e-6)

    slow = max(_SLOW_LIGHT / _LIGHT_CELL, 4 * width)
    blurred = local_plane(cells, 2)
    shade = (blurred - robust_plane(blurred, slow, lambda _: contrast / 2)) / contrast
    return Flat(
        x.div_(enlarged(contrast, _LIGHT_CELL, size)),
        shade.norm(dim=1, keepdim=True) / math.sqrt(shade.shape[1]),
    )
