"""From a name, a config or a user's choice to a sampler. No name imports anything."""

from collections.abc import Iterator, Mapping
from inspect import signature
from typing import Any

from texgen.config_files import Config, options, sampler_config
from texgen.errors import TexgenError, same_definition
from texgen.models import Model
from texgen.samplers.base import Sampler
from texgen.samplers.gibbs import Deterministic, Gibbs
from texgen.samplers.hmc import HMC
from texgen.samplers.langevin import Langevin
from texgen.samplers.settings import COMMON, changed, defaults, inheriting
from texgen.samplers.single_site import SingleSite

SamplerChoice = Sampler | str | Mapping[str, Any] | None

SAMPLERS: dict[str, type[Sampler]] = {
    kind.name: kind for kind in (Gibbs, HMC, Deterministic, SingleSite, Langevin)
}


def sampler_class(name: object) -> type[Sampler] | None:
    """The class with this `name`, of those that are defined. The name `none` gives None."""
    if name == "none" or str(name) in SAMPLERS:
        return SAMPLERS.get(str(name))
    found = [kind for kind in _subclasses(Sampler) if kind.name == name]
    if not found:
        raise TexgenError(
            f"Unknown sampler {name!r}. Choose from: {', '.join(sorted([*SAMPLERS, 'none']))}. "
            "If it is your own, import the module that defines it first, or give a command "
            "imports=FILE.py."
        )
    if not all(same_definition(kind, found[-1]) for kind in found):
        raise TexgenError(
            f"Several samplers are called {name!r}. Give each a name of its own: "
            '`class Mine(Sampler, name="mine")`.'
        )
    return found[-1]


def _subclasses(kind: type[Sampler]) -> Iterator[type[Sampler]]:
    for child in kind.__subclasses__():
        yield child
        yield from _subclasses(child)


def suitable(kind: type[Model]) -> list[str]:
    """The names of the samplers that can run a model of this class; ["none"] if it needs none."""
    able = [name for name, sampler in SAMPLERS.items() if issubclass(kind, sampler.needs)]
    return able or ["none"]


def check_suits(model: Model, kind: type[Sampler] | None) -> None:
    """Refuse a class of sampler, or the lack of one, if it cannot run `model`."""
    able = suitable(type(model))
    if not (isinstance(model, kind.needs) if kind else "none" in able):
        name, others = kind.name if kind else "none", " or ".join(f"sampler={n}" for n in able)
        raise TexgenError(f"sampler={name} cannot run model={model.name}. Use {others}.")


def make_sampler(model: Model, config: Mapping[str, Any]) -> Sampler | None:
    """The sampler that `config` names, if it can run `model`. The name `none` gives None."""
    settings = dict(config)
    kind = sampler_class(settings.pop("name", None))
    check_suits(model, kind)
    for key in sorted(settings.keys() - ({*defaults(kind), "schedule"} if kind else set())):
        raise TexgenError(f"There is no setting 'sampler.{key}' here. Remove it.")
    if kind is None:
        return None
    # A constructor of the user's own need not take the settings that all samplers have.
    taken = signature(kind.__init__).parameters
    later = {key: settings.pop(key) for key in COMMON if key in settings and key not in taken}
    return changed(kind(**settings), **later)


def family(kind: type[Sampler] | None) -> str | None:
    """The name of the nearest ancestor that has a config file."""
    names = [getattr(base, "name", None) for base in kind.__mro__] if kind else ["none"]
    return next((name for name in names if name in options("sampler")), None)


def usual_settings(kind: type[Sampler] | None, saved: Mapping[str, Any]) -> Config:
    """What a sampler of this class inherits from a model whose own is the config `saved`.

    It takes all from one of its own class. Otherwise it takes its family's settings, or with no
    family those that all samplers have, except where its class states other defaults.
    """
    if (kind.name if kind else "none") == saved["name"]:
        return dict(saved)
    if kind is None:
        return {"name": "none"}
    if name := family(kind):
        usual, parent = saved if name == saved["name"] else sampler_config(name), SAMPLERS[name]
    else:
        usual, parent = dict(saved), Sampler
        if saved["name"] == Deterministic.name:  # its temperature is none to sample at
            usual.pop("temperature", None)
    own, general = defaults(kind), defaults(parent)
    kept = {key: usual[key] for key in general if key in usual and own.get(key) == general[key]}
    return {"name": kind.name, **kept}


def chosen_class(choice: SamplerChoice, saved: Mapping[str, Any]) -> type[Sampler] | None:
    """The class that `choice` stands for, where the config `saved` is the default."""
    if isinstance(choice, Sampler):
        return type(choice)
    if not isinstance(choice, str | Mapping | None):
        raise TexgenError(
            "sampler must be a name, a dict of settings or a sampler such as Gibbs(), but it "
            f"is {choice!r}."
        )
    return sampler_class(choice if isinstance(choice, str) else {**saved, **(choice or {})}["name"])


def chosen_sampler(model: Model, choice: SamplerChoice, saved: Mapping[str, Any]) -> Sampler | None:
    """The sampler for `choice`, with whatever that leaves out from `usual_settings`."""
    kind = chosen_class(choice, saved)
    check_suits(model, kind)
    usual = usual_settings(kind, saved)
    if isinstance(choice, Sampler):
        return inheriting(choice, usual)
    return make_sampler(model, usual | dict(choice if isinstance(choice, Mapping) else {}))
