"""The draws of `layers.units`. With `tuned`, each takes one fused pass where a kernel suits."""

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu
from texgen.kernels.cpu import arrays, compilable, stream_keys
from texgen.layers import units
from texgen.layers.units import per_map as per_map
from texgen.layers.units import spike_logits as spike_logits


def add_noise(x: Tensor, spread: float, generator: torch.Generator, tuned: bool) -> Tensor:
    if not (tuned and compilable(x)):
        return units.add_noise(x, spread, generator)
    x = x.contiguous()
    cpu.draws.add_noise(*arrays(x.flatten(1)), np.float32(spread), stream_keys(generator, len(x)))
    return x


def bernoulli(
    response: Tensor, bias: Tensor, generator: torch.Generator, temperature: float, tuned: bool
) -> Tensor:
    if not (tuned and temperature and _compilable(response, bias)):
        return units.bernoulli(response, bias, generator, temperature)
    maps = response.movedim(1, 3).contiguous()
    keys, coldness = stream_keys(generator, len(maps)), np.float32(1 / temperature)
    cpu.draws.bernoulli(*arrays(maps.flatten(1, 2), bias), coldness, keys)
    return maps.movedim(3, 1)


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
    if not (tuned and temperature and _compilable(response, bias)):
        return units.spike_slab(response, alpha, mu, bias, generator, temperature, mean_slabs)
    spread = (temperature * (not mean_slabs) / alpha).sqrt()
    maps, table = response.movedim(1, 3).contiguous(), torch.stack([1 / alpha, mu, bias, spread])
    keys, coldness = stream_keys(generator, len(maps)), np.float32(1 / temperature)
    cpu.draws.spike_slab(*arrays(maps.flatten(1, 2), table), coldness, keys)
    return maps.movedim(3, 1)


def _compilable(response: Tensor, bias: Tensor) -> bool:
    return compilable(response, bias) and bias.shape == response.shape[1:2]
