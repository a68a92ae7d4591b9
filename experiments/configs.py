"""Resolved configs, and whether two of them are the same recipe."""

from collections.abc import Iterator, Mapping
from functools import cache
from inspect import signature
from typing import Any

from texgen.config_files import Config, sampler_config
from texgen.data.example import load_example
from texgen.learning import AdversarialRecipe, DenoisingRecipe, NestingRecipe, Recipe
from texgen.models import model_class
from texgen.runs.config import as_overrides, compose
from texgen.samplers import SAMPLERS, Schedule
from texgen.tasks.evaluation import Benchmark

_NOT_RECIPE = {"texture", "seed", "device", "overwrite", "progress", "resume"}
_RULES = {"nesting": NestingRecipe, "denoising": DenoisingRecipe, "adversarial": AdversarialRecipe}
_composed = cache(compose)


def resolve(overrides: Mapping[str, Any], samplers: Mapping[str, Mapping[str, Any]]) -> Config:
    """The config of a run, with a group "sampler/NAME" for each of its further `samplers`."""
    config = recipe_of(_composed(tuple(as_overrides(overrides))))
    for name, settings in samplers.items():
        base = sampler_config(settings["name"]) if "name" in settings else {}
        config[f"sampler/{name}"] = base | dict(settings)
    return config


def recipe_of(config: Config) -> Config:
    """Without the keys that only say which run it is, or where and how it is shown."""
    return {key: value for key, value in config.items() if key not in _NOT_RECIPE}


def changes(then: Config, now: Config) -> list[str]:
    """Each setting that differs, in words.

    A key that one config lacks is no change while the other has it at the code's own default, with
    which older checkpoints run too. If the code gives it no default, it must be null, false or 0.
    """
    return list(_changes(then, now, ""))


def _changes(then: Config, now: Config, group: str) -> Iterator[str]:
    for key in sorted(then.keys() | now.keys()):
        old, new = then.get(key, "unset"), now.get(key, "unset")
        if not group and isinstance(old, dict) and isinstance(new, dict):
            yield from _changes(old, new, key)
            continue
        if key in then and key in now:
            same = old == new
        else:
            value, defaults = (then | now)[key], _defaults(group, now)
            same = value == defaults[key] if key in defaults else not value
        if not same:
            yield f"{group}.{key} was {old} and is {new}".lstrip(".")


def _defaults(group: str, settings: Config) -> Config:
    """Of the arguments that take the `settings` of a group."""
    takers: list[Any] = []
    match group.partition("/")[0]:
        case "model":
            takers = [model_class(settings["name"])]
        case "sampler":
            takers = [Schedule, SAMPLERS.get(settings.get("name", ""), Schedule)]
        case "trainer":
            takers = [_RULES.get(settings["rule"], Recipe)]
        case "dataset":
            takers = [load_example]
        case "metrics":
            takers = [Benchmark]
    arguments = (argument for taker in takers for argument in signature(taker).parameters.values())
    return {argument.name: argument.default for argument in arguments}
