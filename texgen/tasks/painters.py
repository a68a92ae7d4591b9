"""The one place that knows the two ways to make a picture: directly, or by running a chain."""

from dataclasses import dataclass

import torch
from torch import Tensor

from texgen.errors import TexgenError
from texgen.models import ChainModel, DirectModel, Model
from texgen.samplers import Sampler
from texgen.tasks import chains


@dataclass(frozen=True)
class DirectPainter:
    model: DirectModel

    def new(self, like: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        """Texture in the shape of `like` (N, C, H, W); on a torus if `periodic`."""
        everything = like.new_ones(like.shape[2:], dtype=torch.bool)
        return self.model.fill(like, everything, generator, periodic)

    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator) -> Tensor:
        """`x` (N, C, H, W) with texture in the bool `hole` (H, W)."""
        return self.model.fill(x, hole, generator, False)


@dataclass(frozen=True)
class ChainPainter:
    model: ChainModel
    sampler: Sampler

    def new(self, like: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        make = chains.tile if periodic else chains.sample
        return make(self.model, self.sampler, like, generator)

    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator) -> Tensor:
        return chains.fill(self.model, self.sampler, x, hole, generator)


def painter(model: Model, sampler: Sampler | None) -> DirectPainter | ChainPainter:
    return DirectPainter(model) if isinstance(model, DirectModel) else chain(model, sampler)


def chain(model: Model, sampler: Sampler | None) -> ChainPainter:
    """For the tasks that only a chain can do."""
    if not isinstance(model, ChainModel):
        raise TexgenError(f"model={model.name} runs no chain: its samples are independent already.")
    if sampler is None:
        raise TexgenError(f"model={model.name} needs a sampler. Pass one as `sampler`.")
    return ChainPainter(model, sampler)
