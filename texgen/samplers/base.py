"""What tasks and learning rules may ask of a sampler."""

from abc import ABCMeta, abstractmethod
from dataclasses import dataclass, field, fields, replace
from inspect import Parameter, Signature, signature
from operator import attrgetter
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from texgen import compat
from texgen.errors import TexgenError, number, positive
from texgen.models import ChainModel
from texgen.samplers.schedule import Schedule

Info = dict[str, Tensor]

_SCHEDULE_KEYS = [key.name for key in fields(Schedule)]


@compat.fields
class State(NamedTuple):
    """Chains `x` (N, C, H, W), and what the sampler has adapted so far, such as a step size.

    It holds no energies: they would go stale with each update of the model.
    """

    x: Tensor
    adaptation: Tensor | None = None


class _FlatSettings(ABCMeta):
    """Lets a sampler take and show its schedule's keys as its own, as the flat config has them."""

    def __new__(cls, name: str, bases: tuple[type, ...], body: dict[str, Any]) -> type:
        if not bases:
            for key in _SCHEDULE_KEYS:
                body[key] = property(attrgetter(f"schedule.{key}"))
        return super().__new__(cls, name, bases, body)

    @property
    def __signature__(cls: Any) -> Signature:
        own = dict(list(signature(cls.__init__).parameters.items())[1:])
        flat = {
            key: Parameter(key, Parameter.POSITIONAL_OR_KEYWORD, default=getattr(cls.schedule, key))
            for key in _SCHEDULE_KEYS
        }
        last = {"inherit": flat.pop("inherit").replace(kind=Parameter.KEYWORD_ONLY)}
        first = [flat.pop("burn_in"), flat.pop("steps"), own.pop("temperature"), *flat.values()]
        return Signature([*({p.name: p for p in first} | own | last).values()])

    def __call__(cls: Any, *args: Any, **settings: Any) -> Any:
        settings = cls.__signature__.bind(*args, **settings).arguments
        own = {key.name: key.default for key in fields(cls)}
        given = {key: (own | settings)[key] for key in _SCHEDULE_KEYS if key in own | settings}
        if given:
            settings["schedule"] = replace(settings.get("schedule", cls.schedule), **given)
        return super().__call__(**{key: value for key, value in settings.items() if key in own})


@dataclass(frozen=True)
class Sampler(metaclass=_FlatSettings):
    """A Markov transition on images, at a `temperature`. Learning runs its chains at 1.

    It carries a `schedule` for the tasks, whose keys may also be given directly, as in
    `Gibbs(burn_in=50)`. A trained model lends its own schedule to a sampler that has none.
    """

    name: ClassVar[str]
    needs: ClassVar[type[ChainModel]]
    stochastic: ClassVar[bool] = True

    temperature: float = 1.0
    schedule: Schedule = field(default=Schedule(), kw_only=True)

    def __post_init__(self) -> None:
        number("sampler.temperature", self.temperature, 0)

    @abstractmethod
    def step(
        self,
        model: Any,
        state: State,
        generator: torch.Generator,
        temperature: float | None = None,
        free: Tensor | None = None,
    ) -> tuple[State, Info]:
        """One sweep, at the sampler's own temperature unless another is given.

        Given a bool (H, W) `free`, all other pixels stay as they are.
        """

    def run(
        self,
        model: Any,
        state: State,
        generator: torch.Generator,
        steps: int,
        temperature: float | None = None,
        free: Tensor | None = None,
    ) -> State:
        """`steps` sweeps."""
        for _ in range(steps):
            state, _ = self.step(model, state, generator, self._at(temperature), free)
        return state

    def anneal(
        self,
        model: Any,
        state: State,
        generator: torch.Generator,
        steps: int,
        temperature: float | None = None,
    ) -> State:
        """`steps` sweeps that cool as the schedule says."""
        for now in self.schedule.temperatures(steps, self._at(temperature)):
            state, _ = self.step(model, state, generator, now)
        return state

    def _at(self, temperature: float | None) -> float:
        return self.temperature if temperature is None else temperature

    def _check_warm(self) -> None:
        """For transitions that divide by the temperature."""
        positive("sampler.temperature", self.temperature)
        if self.schedule.anneal_from is not None:
            positive("sampler.anneal_from", self.schedule.anneal_from)

    def _refusal(self, model: object, lacks: str) -> TexgenError:
        return TexgenError(f"{type(self).__name__} cannot run {type(model).__name__}: {lacks}.")
