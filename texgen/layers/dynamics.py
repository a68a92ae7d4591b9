"""The two steps of Hamiltonian Monte Carlo that need no model. Points are (N, C, H, W)."""

import torch
from torch import Tensor

from texgen.runtime import uniform_like


def leapfrog_step(
    x: Tensor, momentum: Tensor, gradient: Tensor, size: Tensor, kick: float
) -> tuple[Tensor, Tensor]:
    """The point and momentum after `kick` of a step down the gradient, and then a step's drift."""
    momentum = torch.addcmul(momentum, size, gradient, value=-kick)
    return torch.addcmul(x, size, momentum), momentum


def metropolis(
    points: tuple[Tensor, Tensor],
    momenta: tuple[Tensor, Tensor],
    energies: tuple[Tensor, Tensor],
    generator: torch.Generator,
    temperature: float,
) -> tuple[Tensor, Tensor]:
    """The start or the end of each trajectory, and the chance (N,) that it was to be the end.

    Each pair holds the values at the start and at the end.
    """
    accepted, chance = metropolis_test(momenta, energies, generator, temperature)
    return torch.where(accepted[:, None, None, None], points[1], points[0]), chance


def metropolis_test(
    momenta: tuple[Tensor, Tensor],
    energies: tuple[Tensor, Tensor],
    generator: torch.Generator,
    temperature: float,
) -> tuple[Tensor, Tensor]:
    """Whether each trajectory's end is accepted (N,), and the chance (N,) of that."""
    (first, last), (before, after) = momenta, energies
    kinetic = ((last - first) * (last + first)).sum((1, 2, 3)) / 2
    rise = (after - before + kinetic) / temperature
    chance = torch.where(rise.isfinite(), (-rise).exp().clamp(max=1), 0)
    return uniform_like(chance, generator) < chance, chance
