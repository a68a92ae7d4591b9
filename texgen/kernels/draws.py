"""The draws of `layers.units`. With `tuned`, each takes one fused pass where a kernel suits."""

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu, cuda
from texgen.kernels.cpu import arrays, compilable, stream_keys
from texgen.layers import units


@cuda.falls_back
def add_noise(x: Tensor, spread: float, generator: torch.Generator, tuned: bool) -> Tensor:
    if tuned and x.ndim == 4 and cuda.launchable(x):
        return cuda.draws.pixels(x, 1, generator, spread**2)
    if not (tuned and compilable(x)):
        return units.add_noise(x, spread, generator)
    x = x.contiguous()
    cpu.draws.add_noise(*arrays(x.flatten(1)), np.float32(spread), stream_keys(generator, len(x)))
    return x


@cuda.falls_back
def bernoulli(
    response: Tensor, bias: Tensor, generator: torch.Generator, temperature: float, tuned: bool
) -> Tensor:
    tuned = tuned and _one_each(response, bias)
    if tuned and cuda.launchable(response, bias):
        return cuda.draws.bernoulli(response, bias, None, generator, temperature)
    if not (tuned and temperature and compilable(response, bias)):
        return units.bernoulli(response, bias, generator, temperature)
    maps = response.movedim(1, 3).contiguous()
    keys, coldness = stream_keys(generator, len(maps)), np.float32(1 / temperature)
    cpu.draws.bernoulli(*arrays(maps.flatten(1, 2), bias), coldness, keys)
    return maps.movedim(3, 1)


@cuda.falls_back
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
    tuned = tuned and _one_each(response, alpha, mu, bias)
    if tuned and cuda.launchable(response, alpha, mu, bias):
        return cuda.draws.spike_slab(response, alpha, mu, bias, generator, temperature, mean_slabs)
    if not (tuned and temperature and compilable(response, alpha, mu, bias)):
        return units.spike_slab(response, alpha, mu, bias, generator, temperature, mean_slabs)
    spread = (temperature * (not mean_slabs) / alpha).sqrt()
    maps, table = response.movedim(1, 3).contiguous(), torch.stack([1 / alpha, mu, bias, spread])
    keys, coldness = stream_keys(generator, len(maps)), np.float32(1 / temperature)
    cpu.draws.spike_slab(*arrays(maps.flatten(1, 2), table), coldness, keys)
    return maps.movedim(3, 1)


def _one_each(response: Tensor, *parameters: Tensor) -> bool:
    """Whether the parameters have one value for each map, as the kernels need."""
    return response.ndim == 4 and all(p.shape == response.shape[1:2] for p in parameters)
