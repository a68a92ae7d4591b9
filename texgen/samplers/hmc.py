"""Hamiltonian (hybrid) Monte Carlo on the free energy."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import torch
from torch import Tensor

from texgen.errors import integer, number, positive
from texgen.kernels.dynamics import dynamics_for
from texgen.models import EnergyModel, Model
from texgen.runtime import input_gradient, noise_like, reproducible, uniform_like
from texgen.samplers.base import Info, Sampler, State

Energy = Callable[[Tensor], Tensor]  # from images (N, C, H, W) to energies (N,)

_ADAPTATION_RATE = 0.5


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
class HMC(Sampler):
    """One trajectory and one Metropolis test for each chain, targeting exp(-energy / T).

    The model is an `EnergyModel`, or any function or module from (N, C, H, W) to (N,) that
    autograd can follow. The chains share a step size, kept in `State.adaptation`, which moves
    towards the one that accepts a share `acceptance` of them.
    """

    name = "hmc"
    needs = EnergyModel

    leapfrog_steps: int = 30
    step_size: float = 0.03
    acceptance: float | None = 0.8

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_warm()
        integer("sampler.leapfrog_steps", self.leapfrog_steps)
        positive("sampler.step_size", self.step_size)
        if self.acceptance is not None:
            number("sampler.acceptance", self.acceptance, 0.01, 0.99)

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
        before = energy(x)
        if before.shape != x.shape[:1]:
            shape = tuple(before.shape)
            raise self._refusal(model, f"it gives {shape} for {len(x)} images, not one energy each")
        typical = x.new_full((), self.step_size) if state.adaptation is None else state.adaptation
        # Varied steps break up periodic orbits, and let a chain out of a steep spot.
        size = typical * (0.4 + 0.8 * uniform_like(x[:, :1, :1, :1], generator))
        momentum = noise_like(x, generator) * temperature**0.5
        size = size if free is None else size * free
        tuned = not isinstance(model, Model) or model.settings.get("tuned", True)
        end, final = leapfrog(gradient, x, momentum, size, self.leapfrog_steps, tuned)
        after = energy(end)
        x, chance = dynamics_for(tuned, x, end, final, before, after).metropolis(
            (x, end), (momentum, final), (before, after), generator, temperature
        )
        if self.acceptance is not None:
            typical = typical * (_ADAPTATION_RATE * (chance.mean() - self.acceptance)).exp()
        return State(x, typical), {"hmc_acceptance": chance.mean(), "hmc_step_size": typical}

    def _functions(self, model: Energy) -> tuple[Energy, Callable[[Tensor], Tensor]]:
        """The energy and its gradient."""
        if isinstance(model, EnergyModel):
            return model.free_energy, model.input_gradient
        if isinstance(model, Model) or not callable(model):
            raise self._refusal(model, "it has no differentiable free energy")
        return model, partial(input_gradient, model)
