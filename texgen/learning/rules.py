"""From the `trainer` config to the learning rule that it names."""

from collections.abc import Mapping, Sequence
from inspect import signature
from typing import Any

import torch
from torch import Tensor

from texgen.config_files import options, read
from texgen.errors import TexgenError, checked_keys
from texgen.learning import distributed
from texgen.learning.base import LearningRule, rules_for
from texgen.models import Model
from texgen.samplers import Sampler


def make_learning(
    model: Model,
    sampler: Sampler | None,
    lessons: Sequence[Tensor],
    config: Mapping[str, Any],
    generator: torch.Generator,
) -> LearningRule | None:
    """The rule that learns the examples `lessons`; None for a model with nothing to learn."""
    if chosen := choose_rule(type(model), config):
        return chosen[0].create(model, sampler, lessons, chosen[1], generator)
    if any(parameter.requires_grad for parameter in model.parameters()):
        raise TexgenError(
            f"model={model.name} has parameters, but no learning rule can train it. Derive it "
            f"from EnergyModel, or define a LearningRule with `needs = {type(model).__name__}`."
        )
    return None


def choose_rule(
    model: type[Model], config: Mapping[str, Any]
) -> tuple[type[LearningRule], Any] | None:
    """The rule's class and its checked recipe, or None if no rule suits such a `model`."""
    able, name = rules_for(model), config.get("rule")
    rule = able.get(name) if isinstance(name, str) else None
    if able and rule is None:
        others = " or ".join(f"trainer={option}" for option in able)
        raise TexgenError(f"The rule {name!r} cannot train model={model.name}. Use {others}.")
    if distributed.size() > 1 and not (rule and rule.shares_gradients):
        raise TexgenError(f"model={model.name} has no gradient to share. Run it without torchrun.")
    if rule is None:
        return None
    # One file may serve several rules. Another rule's key is an error only if it was changed.
    usual = {"rule": name} | (read(f"trainer/{name}") if name in options("trainer") else {})
    keys = signature(rule.recipe_type).parameters
    settings = {k: v for k, v in config.items() if k in keys or (k, v) not in usual.items()}
    recipe = rule.recipe_type(**checked_keys("trainer", settings, rule.recipe_type))
    distributed.share(getattr(recipe, "batch_size", 0))
    return rule, recipe
