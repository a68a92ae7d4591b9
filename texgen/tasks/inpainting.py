"""Filling a hole so that it continues the texture around it."""

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from texgen.data.analysis import local_mean
from texgen.data.holes import surroundings
from texgen.data.patches import resize
from texgen.models import ChainModel, DirectModel, Model
from texgen.runtime import reproducible
from texgen.samplers import Sampler, State
from texgen.tasks.chains import batches, show

# The example's contrast counts as this many known pixels, which matters only if there are few.
_PRIOR_PIXELS = 16
_PIXELS_PER_SWEEP = 1.5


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
        if isinstance(model, DirectModel):
            x = model.fill(x, unknown, generator, periodic=False)
        else:
            assert isinstance(model, ChainModel) and sampler is not None
            x = _fill(model, sampler, x, unknown, generator)
        fill = resize(x, (hole.shape[0], hole.shape[1])) * gain + level
        window.copy_(torch.where(hole, fill, window))
    return out


def _rescaled(x: Tensor, hole: Tensor, zoom: float) -> tuple[Tensor, Tensor]:
    if zoom == 1:
        return x, hole
    size = (max(1, round(hole.shape[0] * zoom)), max(1, round(hole.shape[1] * zoom)))
    touched = F.adaptive_max_pool2d(hole[None].to(x.dtype), size)[0] > 0
    return resize(x, size), touched


def _fill(
    model: ChainModel,
    sampler: Sampler,
    x: Tensor,
    hole: Tensor,
    generator: torch.Generator,
) -> Tensor:
    """Sample the hole given the rest. A deep one opens from its edge, if `sampler.grow`."""
    height, width = hole.shape
    rows, columns = surroundings(hole, 0)
    # A hole near the border gets free pixels beyond it, to keep the faded rim out of the fill.
    gaps = (columns.start, width - columns.stop, rows.start, height - rows.stop)
    pad = [max(0, model.rim + model.reach // 2 - gap) for gap in gaps]
    free = F.pad(hole, pad, value=True)
    state = State(F.pad(x, pad).masked_fill(free, 0))

    depth = ndimage.distance_transform_edt(free.cpu().numpy()) * sampler.grow
    opens_at = np.ceil((depth - 2 * model.reach).clip(0) / _PIXELS_PER_SWEEP)
    last = int(opens_at.max())
    opens = torch.from_numpy(opens_at).to(x.device)
    for step in range(1, max(sampler.steps, last + sampler.steps // 2) + 1):
        moving = free & (opens <= step) if step < last else free
        state, _ = sampler.step(model, state, generator, sampler.temperature, moving)
    image = show(model, sampler, state, generator, free)
    return torch.where(hole, image[..., pad[2] : pad[2] + height, pad[0] : pad[0] + width], x)
