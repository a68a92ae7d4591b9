"""Hamiltonian (hybrid) Monte Carlo on the free energy."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor

from texgen.errors import integer, number, positive
from texgen.models import EnergyModel
from texgen.runtime import noise_like, uniform_like
from texgen.samplers.base import Info, Sampler, State

_ADAPTATION_RATE = 0.5


def leapfrog(
    slope: Callable[[Tensor], Tensor], x: Tensor, momentum: Tensor, size: Tensor, steps: int
) -> tuple[Tensor, Tensor]:
    """Follow Hamilton's equations in the potential whose gradient is `slope`.

    `size` broadcasts against `x`, and nothing moves where it is zero.
    """
    for step in range(steps):
        momentum = torch.addcmul(momentum, size, slope(x), value=-1 if step else -0.5)
        x = torch.addcmul(x, size, momentum)
    return x, torch.addcmul(momentum, size, slope(x), value=-0.5)


@dataclass(frozen=True)
class HMC(Sampler):
    """One trajectory and one Metropolis test for each chain, targeting exp(-free_energy / T).

    The chains share a step size, kept in `State.tuning`, which moves towards the one that
    accepts a share `acceptance` of them.
    """

    name = "hmc"
    needs = EnergyModel

    leapfrog_steps: int = 30
    step_size: float = 0.03
    acceptance: float | None = 0.8

    def __post_init__(self) -> None:
        super().__post_init__()
        positive("sampler.temperature", self.temperature)
        integer("sampler.leapfrog_steps", self.leapfrog_steps)
        positive("sampler.step_size", self.step_size)
        if self.anneal_from is not None:
            positive("sampler.anneal_from", self.anneal_from)
        if self.acceptance is not None:
            number("sampler.acceptance", self.acceptance, 0.01, 0.99)

    @torch.no_grad()
    def step(
        self,
        model: EnergyModel,
        state: State,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> tuple[State, Info]:
        x = state.x
        typical = x.new_full((), self.step_size) if state.tuning is None else state.tuning
        # Varied steps break up periodic orbits, and let a chain out of a steep spot.
        size = typical * (0.4 + 0.8 * uniform_like(x[:, :1, :1, :1], generator))
        momentum = noise_like(x, generator) * temperature**0.5
        end, final = leapfrog(
            model.slope, x, momentum, size if free is None else size * free, self.leapfrog_steps
        )
        kinetic = ((final - momentum) * (final + momentum)).sum((1, 2, 3)) / 2
        rise = (model.free_energy(end) - model.free_energy(x) + kinetic) / temperature
        chance = torch.where(rise.isfinite(), (-rise).exp().clamp(max=1), 0)
        accepted = uniform_like(chance, generator) < chance
        if self.acceptance is not None:
            typical = typical * (_ADAPTATION_RATE * (chance.mean() - self.acceptance)).exp()
        x = torch.where(accepted[:, None, None, None], end, x)
        return State(x, typical), {"hmc_acceptance": chance.mean(), "hmc_step_size": typical}
