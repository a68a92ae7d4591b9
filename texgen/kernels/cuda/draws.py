"""Draws of hidden units and pixels, each in one launch. Each may overwrite its first argument.

Maps are (N, F, h, w), and the units' parameters are (F,). At temperature 0 a draw becomes its mode.
"""

import torch
import triton
import triton.language as tl
from torch import Tensor

from texgen.kernels import cuda

# Triton would otherwise compile again whenever one of these is 1, or a multiple of 16.
_VARYING = ["count", "inner", "maps", "seed"]


def bernoulli(
    response: Tensor,
    bias: Tensor,
    centre: Tensor | None,
    generator: torch.Generator,
    temperature: float,
) -> Tensor:
    """Ones with probability sigmoid((response + bias) / temperature) and zeros, less `centre`."""
    maps, layout = _dense(response)
    units = bias.contiguous(), None if centre is None else centre.contiguous()
    seed = cuda.next_seed(generator, maps.device)
    cuda.launch_over(_bernoulli, maps, *layout, *units, float(temperature), seed)
    return maps


def shortfall(response: Tensor, bias: Tensor, centre: Tensor) -> Tensor:
    """`centre - sigmoid(response + bias)`: the free energy's gradient by the responses."""
    maps, layout = _dense(response)
    cuda.launch_over(_shortfall, maps, *layout, bias.contiguous(), centre.contiguous())
    return maps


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
    (maps, layout), units = _dense(response), (t.contiguous() for t in (alpha, mu, bias))
    temperatures = float(temperature), float(temperature * (not mean_slabs))
    seed = cuda.next_seed(generator, maps.device)
    cuda.launch_over(_spike_slab, maps, *layout, *units, *temperatures, seed)
    return maps


def pixels(
    pull: Tensor,
    precision: Tensor | float,
    generator: torch.Generator,
    temperature: float,
    x: Tensor | None = None,
    free: Tensor | None = None,
) -> Tensor:
    """Normal pixels (N, C, H, W) about `pull / precision`, where that is a number or (C,).

    Given a bool (H, W) `free`, all others are copied from `x`.
    """
    out, (_, channels, height, width) = pull.contiguous(), pull.shape
    scale = (1.0, precision) if isinstance(precision, Tensor) else (float(precision), None)
    clamp = (None, None) if x is None or free is None else (x.contiguous(), free.contiguous())
    draw = float(temperature), cuda.next_seed(generator, out.device)
    cuda.launch_over(_pixels, out, height * width, channels, *scale, *clamp, *draw)
    return out


def _dense(maps: Tensor) -> tuple[Tensor, tuple[int, int]]:
    """`maps` with no gaps in memory, the step from one map to the next, and their number."""
    if maps.is_contiguous(memory_format=torch.channels_last):
        return maps, (1, maps.shape[1])
    return maps.contiguous(), (maps.shape[2] * maps.shape[3], maps.shape[1])


@triton.jit
def _places(count: tl.tensor, inner: tl.tensor, maps: tl.tensor, block: tl.constexpr) -> tl.tuple:
    """This program's indices, which of them exist, and the map of each."""
    at = tl.program_id(0) * block + tl.arange(0, block)
    return at, at < count, at // inner % maps


@triton.jit
def _fires(logit: tl.tensor, temperature: tl.tensor, chance: tl.tensor) -> tl.tensor:
    probability = tl.sigmoid(logit / tl.where(temperature > 0, temperature, 1.0))
    return tl.where(temperature > 0, chance < probability, logit > 0)


@triton.jit(do_not_specialize=_VARYING)
def _bernoulli(
    values: tl.tensor,
    count: tl.tensor,
    inner: tl.tensor,
    maps: tl.tensor,
    bias: tl.tensor,
    centre: tl.tensor,
    temperature: tl.tensor,
    seed: tl.tensor,
    block: tl.constexpr,
) -> None:
    at, real, f = _places(count, inner, maps, block)
    logit = tl.load(values + at, real, 0.0) + tl.load(bias + f)
    state = _fires(logit, temperature, tl.rand(seed, at)).to(tl.float32)
    if centre is not None:
        state -= tl.load(centre + f)
    tl.store(values + at, state, real)


@triton.jit(do_not_specialize=_VARYING)
def _shortfall(
    values: tl.tensor,
    count: tl.tensor,
    inner: tl.tensor,
    maps: tl.tensor,
    bias: tl.tensor,
    centre: tl.tensor,
    block: tl.constexpr,
) -> None:
    at, real, f = _places(count, inner, maps, block)
    logit = tl.load(values + at, real, 0.0) + tl.load(bias + f)
    tl.store(values + at, tl.load(centre + f) - tl.sigmoid(logit), real)


@triton.jit(do_not_specialize=_VARYING)
def _spike_slab(
    values: tl.tensor,
    count: tl.tensor,
    inner: tl.tensor,
    maps: tl.tensor,
    alphas: tl.tensor,
    mus: tl.tensor,
    bias: tl.tensor,
    temperature: tl.tensor,
    slab_temperature: tl.tensor,
    seed: tl.tensor,
    block: tl.constexpr,
) -> None:
    at, real, f = _places(count, inner, maps, block)
    response, alpha, mu = tl.load(values + at, real, 0.0), tl.load(alphas + f), tl.load(mus + f)
    chance, radius, angle, _ = tl.rand4x(seed, at)
    noise, _ = tl.pair_uniform_to_normal(radius, angle)
    logit = response * (mu + 0.5 * response / alpha) + tl.load(bias + f)
    slab = mu + response / alpha + tl.sqrt(slab_temperature / alpha) * noise
    tl.store(values + at, tl.where(_fires(logit, temperature, chance), slab, 0.0), real)


@triton.jit(do_not_specialize=_VARYING)
def _pixels(
    values: tl.tensor,
    count: tl.tensor,
    inner: tl.tensor,
    maps: tl.tensor,
    precision: tl.tensor,
    precisions: tl.tensor,
    before: tl.tensor,
    free: tl.tensor,
    temperature: tl.tensor,
    seed: tl.tensor,
    block: tl.constexpr,
) -> None:
    at, real, channel = _places(count, inner, maps, block)
    variance = 1.0 / precision
    if precisions is not None:
        variance = variance / tl.load(precisions + channel)
    mean = variance * tl.load(values + at, real, 0.0)
    drawn = mean + tl.sqrt(variance * temperature) * tl.randn(seed, at)
    if free is not None:
        drawn = tl.where(tl.load(free + at % inner), drawn, tl.load(before + at, real, 0.0))
    tl.store(values + at, drawn, real)
