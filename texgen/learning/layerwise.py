"""Greedy training of a deep belief network, from the bottom up."""

from collections.abc import Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from texgen import compat
from texgen.errors import TexgenError
from texgen.learning import distributed
from texgen.learning.base import LearningRule
from texgen.learning.contrastive_divergence import ContrastiveDivergence
from texgen.learning.recipe import RULES, Recipe
from texgen.models.boltzmann.dbn import DeepBelief
from texgen.models.boltzmann.stacked import StackedRBM
from texgen.samplers import Sampler
from texgen.samplers.settings import changed

_PATCHES_TO_START = 16


class UpperLayerDivergence(ContrastiveDivergence):
    """Learns layer `depth` of `network` from the hidden units that patches give the one below."""

    model: StackedRBM

    def __init__(
        self,
        network: DeepBelief,
        depth: int,
        sampler: Sampler,
        examples: Sequence[Tensor],
        recipe: Recipe,
        generator: torch.Generator,
    ) -> None:
        self.network, self.depth = network, depth
        pixels = 98 if isinstance(recipe.patch_size, str) else recipe.patch_size
        room = min(pixels, *(side for example in examples for side in example.shape[1:]))
        least = network.pixels_under(2, depth)
        if room < least:
            raise TexgenError(
                f"Layer {depth + 1} needs patches of {least} pixels, but trainer.patch_size and "
                f"the training part allow {room}. Use larger ones, or fewer layers."
            )
        recipe = replace(recipe, patch_size=network.cells_over(pixels, depth))
        super().__init__(network.stack[depth], sampler, examples, recipe, generator)

    def _room(self) -> int:
        return self.network.cells_over(super()._room(), self.depth)

    def _patches(self, texture: int, size: int) -> Tensor:
        pixels = super()._patches(texture, self.network.pixels_under(size, self.depth))
        return self.network.lift(pixels, self.generator, self.depth)[..., 1:-1, 1:-1]

    @torch.no_grad()
    def update(self) -> dict[str, Tensor]:
        if self.step == 0:
            batches = [self._patches(0, self.patch_size) for _ in range(_PATCHES_TO_START)]
            self.model.start_from(torch.cat(batches))
            distributed.average(list(self.model.state_dict().values()))
        return super().update()


class Layerwise(LearningRule):
    """Trains each layer in turn by its own recipe, with those below it fixed."""

    rules, needs, shares_gradients = RULES, DeepBelief, True

    def __init__(
        self,
        model: DeepBelief,
        sampler: Sampler,
        examples: Sequence[Tensor],
        recipe: Recipe,
        generator: torch.Generator,
    ) -> None:
        self.model, self.generator = model, generator
        places = ["first", *["middle"] * (len(model.stack) - 2), "top"]
        recipes = [recipe.for_layer(place) for place in places]
        if any(r.restart_at_data and r.rule != "cd" for r in recipes):  # it is meant for those
            recipes = [replace(r, restart_at_data=0) if r.rule == "cd" else r for r in recipes]
        self.recipe = recipes[-1]
        # The sampler's growth is timed for cells. Pixels are much smaller.
        bottom = changed(sampler, growth_sweeps=1)
        self.stages = [
            ContrastiveDivergence(model.stack[0], bottom, examples, recipes[0], generator)
        ]
        for depth in range(1, len(recipes)):
            upper = UpperLayerDivergence(model, depth, sampler, examples, recipes[depth], generator)
            self.stages.append(upper)
        self.steps = sum(stage.steps for stage in self.stages)

    def _latest(self) -> int:
        """The layer that was last updated."""
        return max((i for i, stage in enumerate(self.stages) if stage.step), default=0)

    @property
    def done(self) -> bool:
        return self.stages[-1].done

    def update(self) -> dict[str, Tensor]:
        # A resumed run may have more steps, but a layer with another on top must stay as it is.
        stage = next(stage for stage in self.stages[self._latest() :] if not stage.done)
        self.step += 1
        return stage.update()

    def diagnostics(self) -> dict[str, float]:
        layer = self._latest()
        figures = self.stages[layer].diagnostics()
        return {f"layer{layer + 1}/{name}": value for name, value in figures.items()}

    def validation_steps(self) -> set[int]:
        latest, lower = self._latest(), self.stages[:-1]
        before = sum(s.step if i < latest else max(s.step, s.steps) for i, s in enumerate(lower))
        return {before + step for step in self.stages[-1].validation_steps()}

    def state_dict(self) -> dict[str, Any]:
        return super().state_dict() | {"stages": [stage.state_dict() for stage in self.stages]}

    def load_state_dict(self, state: dict[str, Any]) -> None:
        super().load_state_dict(state)
        for stage, saved in zip(self.stages, state["stages"], strict=True):
            stage.load_state_dict(saved)


if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
