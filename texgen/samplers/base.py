"""What tasks and learning rules may ask of a sampler."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import torch
from torch import Tensor

from texgen.errors import flag, integer, number
from texgen.models import ChainModel

Info = dict[str, Tensor]


class State(NamedTuple):
    """Chains `x` (N, C, H, W), and what the sampler has tuned so far.

    It holds no energies: they would go stale with each update of the model.
    """

    x: Tensor
    tuning: Tensor | None = None


@dataclass(frozen=True)
class Sampler(ABC):
    """A transition, and the schedule on which synthesis and inpainting apply it.

    Learning runs its chains at temperature 1. configs/sampler/gibbs.yaml explains each key.
    """

    name: ClassVar[str]
    needs: ClassVar[type[ChainModel]]
    stochastic: ClassVar[bool] = True

    burn_in: int = 300
    steps: int = 100
    temperature: float = 1.0
    anneal_from: float | None = None
    grow: bool = False
    growth_sweeps: int = 1
    average: int = 1
    trim: bool = False

    def __post_init__(self) -> None:
        integer("sampler.burn_in", self.burn_in)
        integer("sampler.steps", self.steps)
        number("sampler.temperature", self.temperature, 0)
        if self.anneal_from is not None:
            number("sampler.anneal_from", self.anneal_from, 0)
        flag("sampler.grow", self.grow)
        integer("sampler.growth_sweeps", self.growth_sweeps)
        integer("sampler.average", self.average)
        flag("sampler.trim", self.trim)

    @abstractmethod
    def step(
        self,
        model: Any,
        state: State,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> tuple[State, Info]:
        """One sweep. Given a bool (H, W) `free`, all other pixels stay as they are."""

    def run(
        self,
        model: ChainModel,
        state: State,
        generator: torch.Generator,
        steps: int,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> State:
        """`steps` sweeps."""
        for _ in range(steps):
            state, _ = self.step(model, state, generator, temperature, free)
        return state

    def anneal(
        self,
        model: ChainModel,
        state: State,
        generator: torch.Generator,
        steps: int,
        temperature: float = 1,
    ) -> State:
        """`steps` sweeps that cool from `anneal_from`, and spend their last sixth at the goal."""
        excess = 0 if self.anneal_from is None else self.anneal_from - temperature
        for step in range(steps):
            heat = excess * max(0, 1 - 1.2 * step / steps)
            state, _ = self.step(model, state, generator, temperature + heat)
        return state
