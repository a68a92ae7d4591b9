"""Block Gibbs sampling, and the coordinate descent that it becomes at zero temperature."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Any

import torch
from torch import Tensor

from texgen.kernels.sweeps import inherits
from texgen.models import BlockModel
from texgen.runtime import reproducible
from texgen.samplers.base import Info, Sampler, State
from texgen.samplers.schedule import Schedule


@dataclass(frozen=True)
class Gibbs(Sampler):
    """Draw all hidden units given the pixels, then all pixels given the hidden units."""

    name = "gibbs"
    needs = BlockModel

    @torch.no_grad()
    @reproducible()
    def step(
        self,
        model: BlockModel,
        state: State,
        generator: torch.Generator,
        temperature: float | None = None,
        free: Tensor | None = None,
    ) -> tuple[State, Info]:
        temperature = self._at(temperature)
        if (fused := _fused(self, model, state.x, generator, temperature, free)) is not None:
            return State(fused), {}
        hidden = model.sample_hidden(state.x, generator, temperature)
        x = model.sample_visible(hidden, state.x, generator, temperature, free)
        return State(x if free is None else torch.where(free, x, state.x)), {}

    def _sweeps(
        self,
        model: Any,
        state: State,
        generator: torch.Generator,
        temperatures: Sequence[float],
        free: Tensor | None,
    ) -> State:
        """The checks cost half as much as a small chain's sweep, so a run makes them once."""
        if temperatures and hasattr(model, "fused_sweeps") and inherits(self, Gibbs, ("step",)):
            with torch.no_grad():
                if (x := model.fused_sweeps(state.x, generator, temperatures, free)) is not None:
                    return State(x)
        return super()._sweeps(model, state, generator, temperatures, free)


@dataclass(frozen=True)
class Deterministic(Sampler):
    """Gao and Roth's Algorithm 1: each block takes its likeliest value, so the energy never rises.

    It runs a fixed number of steps, because a test for convergence would wait on the host.
    """

    name = "deterministic"
    needs = BlockModel
    stochastic = False

    steps: int = 50
    schedule: Schedule = field(default=Schedule(steps=50), kw_only=True, repr=False, compare=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "temperature", 0.0)  # whatever a model's or preset's config says

    @torch.no_grad()
    @reproducible()
    def step(
        self,
        model: BlockModel,
        state: State,
        generator: torch.Generator,
        temperature: float | None = None,
        free: Tensor | None = None,
    ) -> tuple[State, Info]:
        if (fused := _fused(self, model, state.x, generator, 0, free)) is not None:
            return State(fused), {}
        hidden = model.sample_hidden(state.x, generator, temperature=0)
        x = model.visible_mean(hidden, state.x, free)
        return State(x if free is None else torch.where(free, x, state.x)), {}


def _fused(sampler: Sampler, model: Any, *arguments: Any) -> Tensor | None:
    """The pixels after the model's own sweep by kernels, if it has one that suits."""
    if not hasattr(model, "sample_hidden"):
        raise sampler._refusal(model, "it has no hidden units to draw. HMC needs only an energy")
    return model.fused_sweep(*arguments) if hasattr(model, "fused_sweep") else None
