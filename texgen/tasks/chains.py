"""What synthesis and inpainting share."""

from collections.abc import Iterator

import torch
from torch import Tensor

from texgen.models import ChainModel
from texgen.samplers import Sampler, State

_PIXELS_AT_ONCE = 2**19


def batches(count: int, pixels: int) -> Iterator[slice]:
    """Split `count` images of `pixels` each, so that memory does not grow with the count."""
    step = max(1, _PIXELS_AT_ONCE // pixels)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def show(
    model: ChainModel,
    sampler: Sampler,
    state: State,
    generator: torch.Generator,
    free: Tensor | None = None,
    driven: bool = False,
) -> Tensor:
    """The chains' last conditional mean (N, C, H, W), or the mean of `sampler.average` of them.

    With `driven`, the chains are those of the model's driver.
    """
    runs, picture = (model.driver, model.render) if driven else (model, model.denoise)
    total = picture(state.x, generator, sampler.temperature)
    for _ in range(sampler.average - 1):
        state = sampler.run(runs, state, generator, 1, sampler.temperature, free)
        total = total + picture(state.x, generator, sampler.temperature)
    return total / sampler.average
