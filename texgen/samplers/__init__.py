"""Markov chains over images. They know a model only by its protocol."""

from collections.abc import Mapping
from typing import Any

from texgen.errors import TexgenError, checked_keys, choice
from texgen.models import Model
from texgen.samplers.base import Sampler, State
from texgen.samplers.gibbs import Deterministic, Gibbs
from texgen.samplers.hmc import HMC
from texgen.samplers.schedule import Schedule
from texgen.samplers.single_site import SingleSite

SAMPLERS: dict[str, type[Sampler]] = {
    kind.name: kind for kind in (Gibbs, HMC, Deterministic, SingleSite)
}


def suitable(kind: type[Model]) -> list[str]:
    """The names of the samplers that can run a model of this class; ["none"] if it needs none."""
    return [name for name, sampler in SAMPLERS.items() if issubclass(kind, sampler.needs)] or [
        "none"
    ]


def check_suits(model: Model, name: str, needs: type | None) -> None:
    """Refuse the sampler `name`, which runs the models of the class `needs`, or None."""
    able = suitable(type(model))
    if not (isinstance(model, needs) if needs else name in able):
        options = " or ".join(f"sampler={option}" for option in able)
        raise TexgenError(f"sampler={name} cannot run model={model.name}. Use {options}.")


def make_sampler(model: Model, config: Mapping[str, Any]) -> Sampler | None:
    """The sampler that `config` names, if it can run `model`. The name `none` gives None."""
    settings = dict(config)
    name = choice("sampler", settings.pop("name", None), [*SAMPLERS, "none"])
    check_suits(model, name, SAMPLERS[name].needs if name in SAMPLERS else None)
    kind: Any = SAMPLERS.get(name, lambda: None)
    return kind(**checked_keys("sampler", settings, kind))


__all__ = [
    "HMC",
    "SAMPLERS",
    "Deterministic",
    "Gibbs",
    "Sampler",
    "Schedule",
    "SingleSite",
    "State",
    "make_sampler",
]
