"""The training config for a model or sampler that is given as an object, or has no YAML file."""

import io
import pickle
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import torch

from texgen.config_files import Config, options
from texgen.errors import TexgenError, same_definition
from texgen.learning.base import rules_for
from texgen.models import MGRF, Model
from texgen.runs.config import as_overrides, compose
from texgen.samplers import Sampler, registry
from texgen.samplers.settings import defaults, inheriting, values


def config_for(model: Model | type[Model], overrides: Mapping[str, Any]) -> Config:
    """The recipe of the nearest built-in ancestor, or a general one, with the `overrides`.

    An instance keeps its settings, and a class from outside has its constructor's defaults.
    """
    kind = model if isinstance(model, type) else type(model)
    if not issubclass(kind, Model):
        raise TexgenError(
            f"model must be a name, or a class or instance derived from texgen.models.Model, but "
            f"it is a {kind.__name__}. To train a module of your own, derive it from EnergyModel."
        )
    changes = dict(overrides)
    settings = _taken(changes, "model")
    if isinstance(model, Model) and settings:
        raise TexgenError(
            f"model.{next(iter(settings))} cannot change a model that is made already. Pass it to "
            "the constructor."
        )
    ancestor = built_in_ancestor(kind)
    groups = {"model": ancestor or "outside/none"}
    if not ancestor:
        groups["sampler"] = registry.suitable(kind)[0]

    rules = rules_for(kind)
    rule = changes.get("trainer", next(iter(rules), None))
    own_rule = rule in rules and rule not in options("trainer")
    # The file for denoising lists only some of the keys that it takes for an energy.
    recipe = _taken(changes, "trainer") if own_rule or rule == "denoising" else {}
    if own_rule:
        changes.pop("trainer", None)
    elif rule and not ancestor:
        groups["trainer"] = rule

    config = compose(as_overrides(groups | changes))
    config["trainer"] = ({"rule": rule} if own_rule else config["trainer"]) | recipe
    if isinstance(model, Model):
        settings = {key: value for key, value in model.settings.items() if key != "channels"}
    elif kind.__module__.startswith("texgen."):
        settings = config.get("model", {}) | settings
    return config | {"model": settings | {"name": kind.name}}


def built_in_ancestor(kind: type[Model]) -> str | None:
    """The name of the nearest model that has a config file."""
    names = ("mgrf_bp" if k is MGRF else getattr(k, "name", None) for k in kind.__mro__)
    return next((name for name in names if name in options("model")), None)


@dataclass(frozen=True)
class SamplerRequest:
    """The `sampler` that `fit` was given, and the `sampler.KEY` overrides, which go before it."""

    choice: registry.SamplerChoice
    overrides: Config

    @classmethod
    def taken(cls, choice: registry.SamplerChoice, changes: dict[str, Any]) -> Self | None:
        """None if Hydra can do it all. Otherwise, `changes` is left with only what Hydra can do."""
        named = changes.get("sampler")
        if choice is None and (named is None or named in options("sampler")):
            return None
        if choice is None or (isinstance(choice, Mapping) and named is not None):
            choice = {"name": named, **(choice or {})}
        elif named is not None:
            raise TexgenError("The sampler is named twice. Remove it from the overrides.")
        changes.pop("sampler", None)
        if not isinstance(choice, Mapping) or "name" in choice:
            family = registry.family(registry.chosen_class(choice, {}))
            changes |= {"sampler": family} if family else {}
        return cls(choice, _taken(changes, "sampler"))

    def config(self, usual: Config) -> Config:
        """The `sampler` config, for a model whose recipe has the `usual` one."""
        settings = registry.usual_settings(registry.chosen_class(self.choice, usual), usual)
        if isinstance(self.choice, Sampler):
            _check_rebuilds(self.choice)
            settings |= values(inheriting(self.choice, settings))
        elif isinstance(self.choice, Mapping):
            settings |= self.choice
        return settings | self.overrides


def _check_rebuilds(sampler: Sampler) -> None:
    """Refuse now a sampler that a checkpoint would not bring back."""
    kind, kept = type(sampler), values(sampler)
    problem = f"A checkpoint could not rebuild the sampler {kind.__name__}"
    found = registry.sampler_class(kind.name)
    if found is None or not same_definition(found, kind):
        raise TexgenError(f"{problem}, as its name {kind.name!r} is taken. Give it another.")
    for key in sorted(defaults(kind).keys() - kept.keys()):
        raise TexgenError(f"{problem}. Keep its argument {key} as `self.{key}`.")
    for key, value in kept.items():
        buffer = io.BytesIO()
        try:
            torch.save(value, buffer)
            torch.load(io.BytesIO(buffer.getvalue()), weights_only=True)
        except (TypeError, AttributeError, pickle.PickleError) as error:
            raise TexgenError(
                f"{problem}, as its setting {key} is a {type(value).__name__}. Use plain values "
                "or tensors, and put code in its methods."
            ) from error


def _taken(changes: dict[str, Any], group: str) -> dict[str, Any]:
    """Remove the keys of one group from `changes`, and return them."""
    keys = [key for key in changes if key.lstrip("+").startswith(f"{group}.")]
    return {key.partition(".")[2]: changes.pop(key) for key in keys}
