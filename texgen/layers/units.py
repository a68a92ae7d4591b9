"""Draws of whole layers of units. Each may overwrite its first argument.

Maps are (N, F, h, w), and the units' parameters are (F,). At temperature 0 a draw becomes its mode.
"""

import torch
from torch import Tensor

from texgen.runtime import noise_like, uniform_like


def per_map(values: Tensor) -> Tensor:
    """(F,) as (F, 1, 1). Values that already vary over the image stay as they are."""
    return values[:, None, None] if values.ndim == 1 else values


def add_noise(x: Tensor, spread: float, generator: torch.Generator) -> Tensor:
    """`x` plus normal noise with deviation `spread`."""
    return x.add_(noise_like(x, generator), alpha=spread)


def bernoulli(
    response: Tensor, bias: Tensor, generator: torch.Generator, temperature: float
) -> Tensor:
    """Ones with probability sigmoid((response + bias) / temperature), and zeros."""
    if temperature == 0:
        return response.add_(per_map(bias)).gt_(0)
    probability = response.add_(per_map(bias)).div_(temperature).sigmoid_()
    return uniform_like(probability, generator).lt_(probability)


def spike_logits(response: Tensor, alpha: Tensor, mu: Tensor, bias: Tensor) -> Tensor:
    """The log odds of each spike, with its slab integrated out."""
    pull = torch.addcdiv(per_map(mu), response, per_map(alpha), value=0.5)
    return torch.addcmul(per_map(bias), response, pull)


def spike_slab(
    response: Tensor,
    alpha: Tensor,
    mu: Tensor,
    bias: Tensor,
    generator: torch.Generator,
    temperature: float,
    mean_slabs: bool = False,
) -> Tensor:
    """Each spike times its slab, which is normal about `mu + response / alpha`, or that mean."""
    logits = spike_logits(response, alpha, mu, bias)
    spikes = bernoulli(logits, torch.zeros_like(mu), generator, temperature)
    slabs = torch.addcdiv(per_map(mu), response, per_map(alpha))
    if temperature and not mean_slabs:
        slabs.addcmul_(noise_like(slabs, generator), per_map((temperature / alpha).sqrt()))
    return slabs.mul_(spikes)
