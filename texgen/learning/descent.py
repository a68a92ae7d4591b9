"""What the rules for energy models share: patches of the example, and steps down a gradient."""

import math
from abc import abstractmethod
from collections.abc import Sequence
from typing import Any

import torch
from torch import Tensor

from texgen.errors import TexgenError
from texgen.imaging.patches import random_patches
from texgen.learning import distributed
from texgen.learning.base import LearningRule
from texgen.learning.optimizers import make_optimizer
from texgen.learning.recipe import Recipe
from texgen.models import EnergyModel
from texgen.runtime import reproducible


class EnergyDescent(LearningRule):
    """Learns the `examples` (C, H, W) from a batch of patches for each of the model's textures.

    There is one example for each texture. A model of one texture learns all the examples as that.
    """

    needs, shares_gradients = EnergyModel, True
    model: EnergyModel
    data: Tensor  # the last batch of patches
    negatives: Tensor  # and what the model made beside it

    def __init__(
        self,
        model: EnergyModel,
        examples: Sequence[Tensor],
        recipe: Recipe,
        generator: torch.Generator,
    ) -> None:
        self.model, self.examples, self.recipe, self.generator = model, examples, recipe, generator
        self.optimizer = make_optimizer(model, recipe)
        self.learnt = {group["name"]: group["params"][0] for group in self.optimizer.param_groups}
        self.step, self.steps = 0, recipe.steps
        self.batch_size = distributed.share(recipe.batch_size)
        # The faded rim of an image would bias its statistics, so patches come with a margin.
        self.margin = model.rim if recipe.inner else 0
        self.patch_size = self._patch_size()

    @abstractmethod
    def _gradients(
        self, model: EnergyModel, texture: int
    ) -> tuple[dict[str, Tensor], dict[str, Tensor]]:
        """One texture's gradients by name, and any figures. It sets `data` and `negatives`."""

    @torch.no_grad()
    @reproducible()
    def update(self) -> dict[str, Tensor]:
        for parameter in self.learnt.values():
            parameter.grad = None  # `zero_grad` spends far longer on its profiling hooks
        batches = []
        for texture in range(self.model.textures):
            model = self.model.given(texture)
            gradients, info = self._gradients(model, texture)
            for name, gradient in gradients.items():
                parameter = self.learnt[name]
                parameter.grad = gradient if parameter.grad is None else parameter.grad + gradient
            batches.append((model, self.data, self.negatives))
        distributed.average([parameter.grad for parameter in self.learnt.values()])
        self._descend()
        for model, data, negatives in batches:
            model.adapt(data, negatives)
        distributed.average(list(self.model.buffers()))
        self.model.constrain()
        self.step += 1
        return info

    def _descend(self) -> None:
        for group in self.optimizer.param_groups:
            group["lr"] = group["base_lr"] * self.recipe.rate(self.step)
            parameter = group["params"][0]
            if self.recipe.l1 and parameter.ndim == 4:
                parameter.grad.add_(parameter.sign(), alpha=self.recipe.l1)
        self.optimizer.step()

    def _room(self) -> int:
        """The side of the largest patch."""
        return min(side for example in self.examples for side in example.shape[1:])

    def _patch_size(self) -> int:
        wanted, reach = self.recipe.patch_size, self.model.reach
        persistent = self.recipe.rule in ("pcd", "fpcd")  # only their chains have the margin
        room = self._room() - (0 if persistent else 2 * self.margin)
        size = min(reach + 63 if isinstance(wanted, str) else wanted, room)
        if size < reach:
            limit = "trainer.patch_size" if size < room else "The training part is too small: it"
            raise TexgenError(
                f"{limit} allows patches of {max(size, 0)} pixels, but the filters span {reach}. "
                "Use larger patches, a larger picture or a smaller model.filter_size."
            )
        return size

    def _patches(self, texture: int, size: int) -> Tensor:
        count, examples = self.batch_size, self.examples
        if len(examples) == self.model.textures:
            return random_patches(examples[texture], count, size, self.generator)
        first = self.step * self.recipe.batch_size + distributed.rank() * count
        turns = range(first, first + count)
        picked = [examples[turn % len(examples)] for turn in turns]
        return torch.cat([random_patches(one, 1, size, self.generator) for one in picked])

    def validation_steps(self) -> set[int]:
        """Closer together towards the end, where the best weights are. A short run has fewer."""
        count = min(self.recipe.validations, math.ceil(self.steps / 100))
        return {round(self.steps * (1 - (i / count) ** 2)) for i in range(count)}

    @torch.no_grad()
    def diagnostics(self) -> dict[str, float]:
        sizes = {f"rms/{name}": float(p.square().mean().sqrt()) for name, p in self.learnt.items()}
        return {"lr": self.recipe.lr * self.recipe.rate(self.step - 1), **sizes}

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"optimizer": self.optimizer.state_dict()}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        self.optimizer.load_state_dict(state["optimizer"])
