"""Denoising score matching for any energy. It runs no chain."""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from texgen.errors import TexgenError, positive
from texgen.imaging.patches import centre
from texgen.learning.descent import EnergyDescent
from texgen.learning.recipe import Recipe
from texgen.models import EnergyModel
from texgen.runtime import noise_like
from texgen.samplers import Sampler


@dataclass(frozen=True)
class EnergyDenoisingRecipe(Recipe):
    """configs/trainer/denoising.yaml explains the noise. The keys about chains have no effect."""

    rules = ("denoising",)

    rule: str = "denoising"
    inner: bool = True
    validations: int = 0
    noise: float = 0.2

    def __post_init__(self) -> None:
        super().__post_init__()
        positive("trainer.noise", self.noise)


class EnergyScoreMatching(EnergyDescent):
    """Teaches the free energy F to point from noisy patches back to the clean ones (Vincent, 2011):

        loss = mean |noise grad F(x + noise e) - e|^2,   e ~ N(0, I)

    Its minimum is the density of the example with that `noise` added.
    """

    rules, recipe_type = EnergyDenoisingRecipe.rules, EnergyDenoisingRecipe
    recipe: EnergyDenoisingRecipe

    def __init__(
        self,
        model: EnergyModel,
        sampler: Sampler | None,
        examples: Sequence[Tensor],
        recipe: EnergyDenoisingRecipe,
        generator: torch.Generator,
    ) -> None:
        super().__init__(model, examples, recipe, generator)

    def _gradients(
        self, model: EnergyModel, texture: int
    ) -> tuple[dict[str, Tensor], dict[str, Tensor]]:
        clean, level = self._patches(texture, self.patch_size + 2 * self.margin), self.recipe.noise
        noise = noise_like(clean, self.generator)
        noisy = (clean + level * noise).requires_grad_()
        with torch.enable_grad():
            (slope,) = torch.autograd.grad(model.free_energy(noisy).sum(), noisy, create_graph=True)
            loss = centre(level * slope - noise, self.patch_size).square().mean()
            if not loss.requires_grad:
                raise TexgenError(
                    f"No parameter of {type(model).__name__} changes the slope of its free energy, "
                    "so score matching has nothing to learn. Use trainer=pcd."
                )
            # A constant term of the energy, such as a last layer's bias, has no slope.
            gradients = torch.autograd.grad(
                loss, list(self.learnt.values()), materialize_grads=True
            )
        # Denoising and adding fresh noise is one step of a chain, which `adapt` may judge by.
        redrawn = noisy - level**2 * slope + level * noise_like(clean, self.generator)
        self.data, self.negatives = (centre(x, self.patch_size) for x in (clean, redrawn))
        return dict(zip(self.learnt, gradients, strict=True)), {"loss": loss.detach()}
