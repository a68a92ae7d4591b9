"""Filling a hole so that it continues the texture around it."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.imaging.analysis import local_mean
from texgen.imaging.holes import surroundings
from texgen.imaging.patches import resize
from texgen.models import Model
from texgen.models.context import evaluating
from texgen.runtime import reproducible
from texgen.samplers import Sampler
from texgen.tasks.chains import batches
from texgen.tasks.painters import painter

# The example's contrast counts as this many known pixels, which matters only if there are few.
_PRIOR_PIXELS = 16


@torch.no_grad()
@reproducible()
def inpaint(
    model: Model,
    sampler: Sampler | None,
    images: Tensor,
    hole: Tensor,
    generator: torch.Generator,
    contrast: float = 1,
    zoom: float = 1,
) -> Tensor:
    """`images` (N, C, H, W) with the bool `hole` (H, W) filled, and no other pixel changed.

    The model sees the hole's surroundings only, scaled by `zoom`, with their brightness and
    contrast taken out. `contrast` is the example's deviation in the units of `images`.
    """
    out = images.clone()
    if not hole.any():
        return out
    rows, columns = surroundings(hole, round(2 * model.reach / zoom))
    hole = hole[rows, columns]
    for part in batches(len(images), hole.numel()):
        window = out[part, :, rows, columns]
        level = local_mean(window, model.reach / zoom, ~hole)
        detail = torch.where(hole, 0, window - level)
        energy = detail.square().mean(1, keepdim=True).sum((2, 3), keepdim=True)
        gain = ((energy + _PRIOR_PIXELS * contrast**2) / ((~hole).sum() + _PRIOR_PIXELS)).sqrt()

        x, unknown = _rescaled(detail / gain, hole, zoom)
        with evaluating(model):
            x = painter(model, sampler).fill(x, unknown, generator)
        fill = resize(x, (hole.shape[0], hole.shape[1])) * gain + level
        window.copy_(torch.where(hole, fill, window))
    return out


def _rescaled(x: Tensor, hole: Tensor, zoom: float) -> tuple[Tensor, Tensor]:
    if zoom == 1:
        return x, hole
    size = (max(1, round(hole.shape[0] * zoom)), max(1, round(hole.shape[1] * zoom)))
    touched = F.adaptive_max_pool2d(hole[None].to(x.dtype), size)[0] > 0
    return resize(x, size), touched
