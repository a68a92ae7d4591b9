"""Draws of whole layers of units. Each may overwrite its first argument.

With `tuned`, float32 on the CPU goes to a fused kernel. Maps are (N, F, h, w), and the units'
parameters are (F,). At temperature 0 a draw becomes its mode.
"""

import numpy as np
import torch
from torch import Tensor

from texgen.kernels.cpu import draws as draw_kernels
from texgen.kernels.cpu.compiling import arrays, compilable, stream_keys
from texgen.runtime import noise_like, uniform_like


def per_map(values: Tensor) -> Tensor:
    """(F,) as (F, 1, 1). Values that already vary over the image stay as they are."""
    return values[:, None, None] if values.ndim == 1 else values


def add_noise(x: Tensor, spread: float, generator: torch.Generator, tuned: bool) -> Tensor:
    """`x` plus normal noise with deviation `spread`."""
    if not (tuned and compilable(x)):
        return x.add_(noise_like(x, generator), alpha=spread)
    x = x.contiguous()
    draw_kernels.add_noise(
        *arrays(x.flatten(1)), np.float32(spread), stream_keys(generator, len(x))
    )
    return x


def bernoulli(
    response: Tensor, bias: Tensor, generator: torch.Generator, temperature: float, tuned: bool
) -> Tensor:
    """Ones with probability sigmoid((response + bias) / temperature), and zeros."""
    if temperature == 0:
        return response.add_(per_map(bias)).gt_(0)
    if not (tuned and compilable(response, bias) and bias.shape == response.shape[1:2]):
        probability = response.add_(per_map(bias)).div_(temperature).sigmoid_()
        return uniform_like(probability, generator).lt_(probability)
    maps = response.movedim(1, 3).contiguous()
    keys, coldness = stream_keys(generator, len(maps)), np.float32(1 / temperature)
    draw_kernels.bernoulli(*arrays(maps.flatten(1, 2), bias), coldness, keys)
    return maps.movedim(3, 1)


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
    tuned: bool,
    mean_slabs: bool = False,
) -> Tensor:
    """Each spike times its slab, which is normal about `mu + response / alpha`, or that mean."""
    spread = (temperature * (not mean_slabs) / alpha).sqrt()
    if temperature and tuned and compilable(response, bias) and bias.shape == response.shape[1:2]:
        maps, units = (
            response.movedim(1, 3).contiguous(),
            torch.stack([1 / alpha, mu, bias, spread]),
        )
        keys, coldness = stream_keys(generator, len(maps)), np.float32(1 / temperature)
        draw_kernels.spike_slab(*arrays(maps.flatten(1, 2), units), coldness, keys)
        return maps.movedim(3, 1)
    logits = spike_logits(response, alpha, mu, bias)
    spikes = bernoulli(logits, torch.zeros_like(mu), generator, temperature, tuned)
    slabs = torch.addcdiv(per_map(mu), response, per_map(alpha))
    if generator is not None or temperature:
        slabs.addcmul_(noise_like(slabs, generator), per_map(spread))
    return slabs.mul_(spikes)
