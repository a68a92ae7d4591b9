"""Hamiltonian (hybrid) Monte Carlo on the free energy."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from texgen.errors import integer
from texgen.kernels.dynamics import dynamics_for
from texgen.models import Model
from texgen.runtime import noise_like, reproducible
from texgen.samplers.base import Info, State
from texgen.samplers.gradient import Energy, GradientSampler


def leapfrog(
    slope: Callable[[Tensor], Tensor],
    x: Tensor,
    momentum: Tensor,
    size: Tensor,
    steps: int,
    tuned: bool = True,
) -> tuple[Tensor, Tensor]:
    """Follow Hamilton's equations in the potential whose gradient is `slope`.

    `size` broadcasts against `x`, and nothing moves where it is zero.
    """
    for step in range(steps):
        given = x, momentum, slope(x), size
        x, momentum = dynamics_for(tuned, *given).leapfrog_step(*given, 1 if step else 0.5)
    return x, torch.addcmul(momentum, size, slope(x), value=-0.5)


@dataclass(frozen=True)
class HMC(GradientSampler):
    """One trajectory and one Metropolis test for each chain, targeting exp(-energy / T)."""

    name = "hmc"

    leapfrog_steps: int = 30
    step_size: float = 0.03
    acceptance: float | None = 0.8

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_warm()
        integer("sampler.leapfrog_steps", self.leapfrog_steps)

    @torch.no_grad()
    @reproducible()
    def step(
        self,
        model: Energy,
        state: State,
        generator: torch.Generator,
        temperature: float | None = None,
        free: Tensor | None = None,
    ) -> tuple[State, Info]:
        x, temperature = state.x, self._at(temperature)
        energy, gradient = self._functions(model)
        before, typical = energy(x), self._typical(state)
        size = self._varied(typical, x, generator)
        momentum = noise_like(x, generator) * temperature**0.5
        size = size if free is None else size * free
        tuned = not isinstance(model, Model) or model.settings.get("tuned", True)
        end, final = leapfrog(gradient, x, momentum, size, self.leapfrog_steps, tuned)
        after = energy(end)
        x, chance = dynamics_for(tuned, x, end, final, before, after).metropolis(
            (x, end), (momentum, final), (before, after), generator, temperature
        )
        typical = self._adapted(typical, chance.mean())
        return State(x, typical), {"hmc_acceptance": chance.mean(), "hmc_step_size": typical}
