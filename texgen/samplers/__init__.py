"""Markov chains over images. They know a model only by its protocol."""

from collections.abc import Mapping
from typing import Any

from texgen.errors import TexgenError, checked_keys, choice
from texgen.models import Model
from texgen.samplers.base import Sampler, State
from texgen.samplers.gibbs import Deterministic, Gibbs
from texgen.samplers.hmc import HMC
from texgen.samplers.single_site import SingleSite

SAMPLERS: dict[str, type[Sampler]] = {
    kind.name: kind for kind in (Gibbs, HMC, Deterministic, SingleSite)
}


def make_sampler(model: Model, config: Mapping[str, Any]) -> Sampler | None:
    """The sampler that `config` names, if it can run `model`. The name `none` gives None."""
    settings = dict(config)
    name = choice("sampler", settings.pop("name", None), [*SAMPLERS, "none"])
    able = [kind.name for kind in SAMPLERS.values() if isinstance(model, kind.needs)] or ["none"]
    if name not in able:
        options = " or ".join(f"sampler={option}" for option in able)
        raise TexgenError(f"sampler={name} cannot run model={model.name}. Use {options}.")
    kind = SAMPLERS.get(name, lambda: None)
    return kind(**checked_keys("sampler", settings, kind))


__all__ = [
    "HMC",
    "SAMPLERS",
    "Deterministic",
    "Gibbs",
    "Sampler",
    "SingleSite",
    "State",
    "make_sampler",
]
