"""Langevin dynamics, with the Metropolis test (MALA) or without it (ULA)."""

from dataclasses import dataclass

import torch
from torch import Tensor

from texgen.errors import flag, integer
from texgen.layers.dynamics import metropolis_test
from texgen.runtime import noise_like, reproducible
from texgen.samplers.base import Info, State
from texgen.samplers.gradient import Energy, GradientSampler


@dataclass(frozen=True)
class Langevin(GradientSampler):
    """A sweep is `moves` of this, with s the step size:

        x <- x - s^2 / 2 grad energy(x) + s sqrt(T) noise

    With `metropolis`, each is tested, and the chains target exp(-energy / T) exactly. Without, the
    step size stays fixed and no energy is computed. Along a direction of curvature c the variance
    is then too large by the factor 1 / (1 - c s^2 / 4), and beyond s = 2 / sqrt(c) chains diverge.
    """

    name = "langevin"

    step_size: float = 0.1
    metropolis: bool = True
    moves: int = 10
    acceptance: float | None = 0.574  # the best for many pixels (Roberts and Rosenthal, 1998)

    def __post_init__(self) -> None:
        super().__post_init__()
        integer("sampler.moves", self.moves)
        if flag("sampler.metropolis", self.metropolis):
            self._check_warm()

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
        x, temperature, typical = state.x, self._at(temperature), self._typical(state)
        (energy, gradient), moving = self._functions(model), 1 if free is None else free
        if not self.metropolis:
            size = typical * moving
            for _ in range(self.moves):
                x = x + size * (
                    noise_like(x, generator) * temperature**0.5 - size / 2 * gradient(x)
                )
            return State(x), {}

        before, slope, chances = energy(x), gradient(x), []
        for _ in range(self.moves):
            # A move is one leapfrog step with the noise as its momentum, so HMC's test serves.
            size = self._varied(typical, x, generator) * moving
            momentum = noise_like(x, generator) * temperature**0.5
            end = x + size * (momentum - size / 2 * slope)
            after, end_slope = energy(end), gradient(end)
            final = momentum - size / 2 * (slope + end_slope)
            taken, chance = metropolis_test(
                (momentum, final), (before, after), generator, temperature
            )
            each = taken[:, None, None, None]
            x, slope = end.where(each, x), end_slope.where(each, slope)
            before = after.where(taken, before)
            chances.append(chance)
        accepted = torch.stack(chances).mean()
        typical = self._adapted(typical, accepted)
        return State(x, typical), {"langevin_acceptance": accepted, "langevin_step_size": typical}
