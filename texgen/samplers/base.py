"""What tasks and learning rules may ask of a sampler."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from texgen import compat, progress
from texgen.errors import TexgenError, positive
from texgen.models import ChainModel
from texgen.samplers.schedule import Schedule
from texgen.samplers.settings import Settings

Info = dict[str, Tensor]


@compat.fields
class State(NamedTuple):
    """Chains `x` (N, C, H, W), and what the sampler has adapted so far, such as a step size.

    It holds no energies: they would go stale with each update of the model.
    """

    x: Tensor
    adaptation: Tensor | None = None


@dataclass(frozen=True, eq=False)
class Sampler(Settings):
    """A Markov transition on images, at a `temperature`. Learning runs its chains at 1.

    A subclass writes `step`. The other settings tell the tasks how to apply it, as `Schedule`
    explains. A trained model supplies whichever settings a sampler was not given.
    `class Mine(Sampler, name="mine")` names it for configs and checkpoints.
    """

    name: ClassVar[str]
    needs: ClassVar[type[ChainModel]] = ChainModel
    stochastic: ClassVar[bool] = True

    def __init_subclass__(cls, name: str | None = None) -> None:
        super().__init_subclass__()
        cls.name = name or vars(cls).get("name") or cls.__name__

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
        raise TexgenError(f"{type(self).__name__} has no `step`. Write one: see docs/extending.md.")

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
        return self._sweeps(model, state, generator, [self._at(temperature)] * steps, free)

    def anneal(
        self,
        model: Any,
        state: State,
        generator: torch.Generator,
        steps: int,
        temperature: float | None = None,
    ) -> State:
        """`steps` sweeps that cool from `anneal_from`."""
        cooling = Schedule(anneal_from=self.anneal_from)
        temperatures = cooling.temperatures(steps, self._at(temperature))
        return self._sweeps(model, state, generator, temperatures, None)

    def _sweeps(
        self,
        model: Any,
        state: State,
        generator: torch.Generator,
        temperatures: Sequence[float],
        free: Tensor | None,
    ) -> State:
        for now in temperatures:
            progress.check()
            state, _ = self.step(model, state, generator, now, free)
        return state

    def _at(self, temperature: float | None) -> float:
        return self.temperature if temperature is None else temperature

    def _check_warm(self) -> None:
        """For transitions that divide by the temperature."""
        positive("sampler.temperature", self.temperature)
        if self.anneal_from is not None:
            positive("sampler.anneal_from", self.anneal_from)

    def _refusal(self, model: object, lacks: str) -> TexgenError:
        return TexgenError(f"{type(self).__name__} cannot run {type(model).__name__}: {lacks}.")
