"""New texture of any size, from noise."""

from typing import TYPE_CHECKING

import numpy as np
import torch
from torch import Tensor

from texgen import compat
from texgen.models import Model
from texgen.models.context import evaluating
from texgen.runtime import reproducible
from texgen.samplers import Sampler
from texgen.tasks.chains import batches
from texgen.tasks.painters import painter

_LEAST_CANVAS = 64  # the smallest sample still runs on about this side


@torch.no_grad()
@reproducible()
def synthesize(
    model: Model,
    sampler: Sampler | None,
    size: tuple[int, int],
    count: int,
    generator: torch.Generator,
    tileable: bool = False,
) -> Tensor:
    """(count, C, *size), on the model's device."""
    out, paint = _zeros(model.like(), count, model.channels, *size), painter(model, sampler)
    with evaluating(model):
        for part in batches(count, max(size[0], _LEAST_CANVAS) * max(size[1], _LEAST_CANVAS)):
            out[part] = paint.new(out[part], generator, tileable)
    return out


def _zeros(like: Tensor, *shape: int) -> Tensor:
    """NumPy's zeros take no memory until they are written, which leaves it to the model."""
    if not like.is_cpu:
        return like.new_zeros(shape)
    numbers = np.zeros((*shape[:-1], shape[-1] * like.element_size()), np.uint8)
    return torch.from_numpy(numbers).view(like.dtype)


if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
