"""A sampler's settings, and which of them its maker chose. A trained model supplies the rest."""

import copy
from collections.abc import Mapping
from dataclasses import KW_ONLY, asdict, dataclass, field, fields, replace
from inspect import signature
from itertools import takewhile
from typing import Any, Self, TypeVar

from torch import Tensor

from texgen.errors import number
from texgen.samplers.schedule import Schedule

_SCHEDULE = asdict(Schedule())
COMMON = (*_SCHEDULE, "temperature")  # the settings that every sampler has


class _Named:
    """Notes which arguments a call named, since one given at its default value is still given."""

    _named: frozenset[str]

    def __new__(cls, *args: Any, **keywords: Any) -> Self:
        self, in_order = super().__new__(cls), list(signature(cls.__init__).parameters)[1:]
        named = [*in_order[: len(args)], *keywords]
        if "_unset" in keywords:  # `replace` names its changes, and then the other fields in order
            named = list(takewhile(lambda key: key != in_order[0], named))
        vars(self)["_named"] = frozenset(named)
        return self


@dataclass(frozen=True, eq=False)
class Settings(_Named):
    """`Schedule` explains the keys. A `schedule` gives all of its keys at once."""

    burn_in: int = 300
    steps: int = 100
    temperature: float = 1.0
    anneal_from: float | None = None
    grow: bool = False
    growth_sweeps: int = 1
    average: int = 1
    trim: bool = False
    _: KW_ONLY
    inherit: bool = False
    schedule: Schedule = field(default=Schedule(), repr=False, compare=False)
    # What nobody chose, with its value. It is a field so that `dataclasses.replace` hands it on.
    _unset: dict[str, Any] | None = field(default=None, repr=False, compare=False)

    def __post_init__(self) -> None:
        number("sampler.temperature", self.temperature, 0)
        unset, schedule = _unset(self), replace(self.schedule, **_beside_schedule(self))
        for key, value in vars(schedule).items():
            object.__setattr__(self, key, value)
        unset = {key: getattr(self, key, default) for key, default in unset.items()}
        object.__setattr__(self, "schedule", schedule)
        object.__setattr__(self, "_unset", unset | {"schedule": schedule})


S = TypeVar("S", bound=Settings)


def defaults(kind: type[Settings]) -> dict[str, Any]:
    """Each setting of the class with its default: its fields, and its constructor's keywords."""
    found = {key.name: getattr(kind, key.name, None) for key in fields(kind) if key.init}
    for p in list(signature(kind.__init__).parameters.values())[1:]:
        if p.kind not in (p.VAR_POSITIONAL, p.VAR_KEYWORD):
            found[p.name] = p.default
    return {key: value for key, value in found.items() if key not in ("schedule", "_unset")}


def values(sampler: Settings) -> dict[str, Any]:
    """Each setting that the sampler keeps under its own name."""
    return {key: getattr(sampler, key) for key in defaults(type(sampler)) if hasattr(sampler, key)}


def changed(sampler: S, **changes: Any) -> S:
    """`dataclasses.replace`, but also for a subclass with a constructor of its own."""
    twin = copy.copy(sampler)
    unset = {key: value for key, value in _unset(sampler).items() if key not in changes}
    for key, value in (changes | {"_unset": unset | {"schedule": sampler.schedule}}).items():
        object.__setattr__(twin, key, value)
    twin.__post_init__()
    return twin


def inheriting(sampler: S, usual: Mapping[str, Any]) -> S:
    """`sampler`, with the `usual` value of each setting that it was not given."""
    return changed(sampler, **{key: usual[key] for key in _unset(sampler) if key in usual})


def _unset(sampler: Settings) -> dict[str, Any]:
    """The settings that nobody chose, with their values. A constructor may be yet to set some."""
    before = defaults(type(sampler)) if sampler._unset is None else sampler._unset
    chosen = {"schedule", *sampler._named, *(_SCHEDULE if _has_new_schedule(sampler) else ())}
    return {k: v for k, v in before.items() if k not in chosen and _same(v, getattr(sampler, k, v))}


def _has_new_schedule(sampler: Settings) -> bool:
    if sampler._unset is None:
        return "schedule" in sampler._named
    return sampler.schedule is not sampler._unset["schedule"]


def _beside_schedule(sampler: Settings) -> dict[str, Any]:
    """The schedule's keys that were set one by one, and so go before it."""
    now = {key: getattr(sampler, key) for key in _SCHEDULE}
    if sampler._unset is not None:
        before = vars(sampler._unset["schedule"])
    else:
        before = now if _has_new_schedule(sampler) else _SCHEDULE
    return {k: v for k, v in now.items() if k in sampler._named or not _same(v, before[k])}


def _same(a: object, b: object) -> bool:
    return a is b or (type(a) is type(b) and not isinstance(a, Tensor) and a == b)
