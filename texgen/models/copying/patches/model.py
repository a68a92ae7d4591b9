"""The model that makes texture from the example's own patches."""

from collections.abc import Sequence
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from texgen.errors import TexgenError, integer
from texgen.imaging.holes import depth_of
from texgen.imaging.planes import from_tensor, to_tensor
from texgen.models.base import Capability, ExampleModel
from texgen.models.copying.patches import filling, synthesis
from texgen.models.copying.patches.denoising import CHECKS, Recipe
from texgen.models.copying.patches.guide import Guide
from texgen.models.copying.patches.library import SIDE, Library
from texgen.models.copying.patches.novelty import Nearest


class Patches(ExampleModel, name="patches"):
    """Coarse-to-fine denoising, in which the example's nearest patches are the denoiser.

    It learns nothing, and stores the example (C, *shape) itself. The work is done on the CPU
    wherever the model and its input are. `Recipe` has the settings.
    """

    capabilities = Capability.HOLES
    sampling_settings = MappingProxyType(CHECKS)
    example: Tensor
    known: Tensor

    def __init__(
        self,
        channels: int,
        shape: Sequence[int],
        scales: int | str = Recipe.scales,
        steps: int = Recipe.steps,
        guide: float = Recipe.guide,
    ) -> None:
        shape = [integer("shape", side) for side in shape]
        recipe = Recipe(scales, steps, guide)
        super().__init__(integer("channels", channels), shape=shape, **vars(recipe))
        self.reach = max(SIDE, round(synthesis.USUAL_SPAN * min(shape)))
        self.register_buffer("example", torch.zeros(channels, *shape))
        self.register_buffer("known", torch.ones(shape, dtype=torch.bool))
        self._prepared = _Prepared(self.example, self.known)
        self.register_load_state_dict_post_hook(_prepare)

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        """NaN marks the pixels of `example` (C, H, W) that are never to be copied."""
        model = cls(len(example), example.shape[1:], **settings).to(example.device)
        model.measure(example, generator)
        return model

    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        self.known.copy_(example.isfinite().all(0))
        if not self.known.any():
            raise TexgenError("Every pixel of the picture is hidden. Show some texture.")
        self.example.copy_(example.detach().masked_fill(~self.known, 0))
        _prepare(self)

    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        recipe = Recipe(**{key: self.settings[key] for key in CHECKS})
        random, hole, guide = numpy_generator(generator), hole.cpu(), self._prepared.guide
        if hole.all():
            made = [synthesis.synthesize(guide, recipe, hole.shape, periodic, random) for _ in x]
        elif hole.any():
            where = hole.numpy(), ~hole.numpy(), depth_of(hole), periodic
            made = [
                filling.fill(guide.library, recipe, from_tensor(picture), *where, random, guide)
                for picture in x
            ]
        else:
            return x.clone()
        out = to_tensor(np.stack(made) if len(made) > 1 else made[0][None]).to(x)
        return out if hole.all() else torch.where(hole.to(x.device), out, x)

    def distances(self, x: Tensor, skip_self: bool = False) -> Tensor:
        """(N, 1, H, W): how far each place of `x` (N, C, H, W) is from the nearest stored patch.

        It is the mean squared difference over a patch of 8 pixels a side, and the same at each
        call. With `skip_self`, `x` is the example itself, and a patch may not match its own place.
        """
        maps = [self._prepared.nearest.distances(from_tensor(picture), skip_self) for picture in x]
        return torch.from_numpy(np.stack(maps))[:, None].to(x)


class _Prepared:
    """What is worked out from the example on first use. No checkpoint holds it."""

    def __init__(self, example: Tensor, known: Tensor) -> None:
        self.example, self.known = example, known

    @cached_property
    def library(self) -> Library:
        return Library(from_tensor(self.example), self.known.numpy())

    @cached_property
    def guide(self) -> Guide:
        return Guide(self.library)

    @cached_property
    def nearest(self) -> Nearest:
        return Nearest(self.library)


def _prepare(model: Patches, *_: Any) -> None:
    model._prepared = _Prepared(model.example.cpu(), model.known.cpu())


def numpy_generator(generator: torch.Generator) -> np.random.Generator:
    """A NumPy generator that follows from the next draw of a torch one, on any device."""
    seed = torch.randint(2**62, (), generator=generator, device=generator.device)
    return np.random.default_rng(int(seed))
