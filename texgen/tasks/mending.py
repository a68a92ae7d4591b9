"""Inpainting a whole picture: each cluster of holes by itself, at the scale that was learnt."""

import math
from collections.abc import Sequence

import torch
from torch import Tensor

from texgen.data.example import Scaling
from texgen.errors import positive
from texgen.imaging.holes import pieces
from texgen.models import Capability, Model
from texgen.samplers import Sampler
from texgen.tasks.inpainting import inpaint
from texgen.tasks.synthesis import synthesize
from texgen.tasks.zoom import guess_zoom


def mend(
    model: Model,
    sampler: Sampler | None,
    scalings: Sequence[Scaling],
    images: Tensor,
    hole: Tensor,
    ignored: Tensor,
    labels: Tensor,
    zoom: float | str,
    generator: torch.Generator,
    periodic: bool = False,
) -> Tensor:
    """Fill the bool `hole` (H, W) of `images` (N, C, H, W) in 0..1, in place.

    The `ignored` (H, W) pixels are neither read nor filled. `labels` (H, W) holds each pixel's
    place in `scalings`, which has one entry for each of the model's textures. If `periodic`, the
    pictures lie on a torus: each piece of the hole is filled in a window that wraps around.
    """
    unseen = hole | ignored
    for index in labels[hole].unique().tolist():
        core, scaling = model.given(index), scalings[index]
        reaches = 2 if Capability.HOLES in core.capabilities else 4
        margin = math.ceil(reaches * core.reach / min(scaling.zoom, 1))
        for piece in pieces(hole & (labels == index), margin, periodic):
            # On a torus, the far side of a hole across the join must be in sight. More than half
            # a turn would only show the same pixels again.
            around = min(margin + 2 * piece.depth, max(hole.shape) // 2) if periodic else margin
            region, mine = piece.window(around, hole.shape, periodic)
            # Each texture continues its own known pixels only.
            window, unknown = images[..., *region], unseen[region] | (labels[region] != index)
            fill = _fill(core, sampler, scaling, window, unknown, zoom, generator)
            piece.paste(images, fill.clamp(0, 1), mine)
            unseen[piece.box] &= ~piece.mask
    return images


def _fill(
    model: Model,
    sampler: Sampler | None,
    scaling: Scaling,
    x: Tensor,
    hole: Tensor,
    zoom: float | str,
    generator: torch.Generator,
) -> Tensor:
    if hole.all():
        size = (hole.shape[0], hole.shape[1])
        return scaling.restore(synthesize(model, sampler, size, len(x), generator))
    factor = positive("zoom (or auto)", guess_zoom(x, scaling, ~hole) if zoom == "auto" else zoom)
    return inpaint(model, sampler, x, hole, generator, scaling.std, factor)
