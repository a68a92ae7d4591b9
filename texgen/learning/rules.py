"""Which way of learning goes with which kind of model."""

from collections.abc import Collection, Mapping, Sequence
from typing import Any

import torch
from torch import Tensor

from texgen import distributed
from texgen.errors import TexgenError, checked_keys
from texgen.learning.base import Learning
from texgen.learning.divergence import Learner
from texgen.learning.layerwise import Layerwise
from texgen.learning.nesting import Nesting
from texgen.learning.nesting_recipe import NestingRecipe
from texgen.learning.recipe import RULES, Recipe
from texgen.learning.score_matching import DenoisingRecipe, ScoreMatching
from texgen.models import EnergyModel, Model
from texgen.models.dbn import DeepBelief
from texgen.models.mgrf import MGRF
from texgen.models.pyramid import Pyramid
from texgen.samplers import Gibbs, Sampler


def make_learning(
    model: Model,
    sampler: Sampler | None,
    lessons: Sequence[Tensor],
    config: Mapping[str, Any],
    generator: torch.Generator,
) -> Learning | None:
    """What the `trainer` config asks for; None for a model with nothing to learn."""

    def read(kind: type, rules: Collection[str]) -> Any:
        if config.get("rule") not in rules:
            able = " or ".join(f"trainer={rule}" for rule in rules)
            raise TexgenError(
                f"The rule {config.get('rule')!r} cannot train model={model.name}. Use {able}."
            )
        recipe = kind(**checked_keys("trainer", config, kind))
        distributed.share(recipe.batch_size)
        return recipe

    if isinstance(model, Pyramid):
        return ScoreMatching(model, lessons[0], read(DenoisingRecipe, ["denoising"]), generator)
    if isinstance(model, EnergyModel | DeepBelief) and sampler is not None:
        # Descent draws no samples to learn from, so it serves the tasks only.
        chain = sampler if sampler.stochastic else Gibbs(anneal_from=3, grow=sampler.grow)
        if isinstance(model, DeepBelief):
            return Layerwise(model, chain, lessons, read(Recipe, RULES), generator)
        return Learner(model, chain, lessons, read(Recipe, RULES), generator)
    if distributed.size() > 1:
        raise TexgenError(f"model={model.name} has no gradient to share. Run it without torchrun.")
    if isinstance(model, MGRF):
        return Nesting(model, lessons[0], read(NestingRecipe, ["nesting"]), generator)
    return None
