"""The training config for a model that is given as a class or an instance, or has no YAML file."""

from collections.abc import Mapping
from typing import Any

from texgen.config_files import Config, options
from texgen.errors import TexgenError
from texgen.learning.base import rules_for
from texgen.models import MGRF, Model
from texgen.runs.config import as_overrides, compose
from texgen.samplers import suitable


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
    names = ("mgrf_bp" if k is MGRF else getattr(k, "name", None) for k in kind.__mro__)
    ancestor = next((name for name in names if name in options("model")), None)
    groups = (
        {"model": ancestor} if ancestor else {"model": "outside/none", "sampler": suitable(kind)[0]}
    )

    rules = rules_for(kind)
    rule = changes.get("trainer", next(iter(rules), None))
    own_rule = rule in rules and rule not in options("trainer")
    recipe = _taken(changes, "trainer") if own_rule else {}
    if own_rule:
        changes.pop("trainer", None)
    elif rule and not ancestor:
        groups["trainer"] = rule

    config = compose(as_overrides(groups | changes))
    if own_rule:
        config["trainer"] = {"rule": rule, **recipe}
    if isinstance(model, Model):
        settings = {key: value for key, value in model.settings.items() if key != "channels"}
    elif kind.__module__.startswith("texgen."):
        settings = config.get("model", {}) | settings
    return config | {"model": settings | {"name": kind.name}}


def _taken(changes: dict[str, Any], group: str) -> dict[str, Any]:
    """Remove the keys of one group from `changes`, and return them."""
    keys = [key for key in changes if key.lstrip("+").startswith(f"{group}.")]
    return {key.partition(".")[2]: changes.pop(key) for key in keys}
