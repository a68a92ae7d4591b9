"""Whole Gibbs sweeps and gradients of the RBMs, with all that lies between the two passes fused.

Each function returns None where no kernel suits, and the model then takes its plain steps.
Images are (N, C, H, W). A bool (H, W) `free` marks the only pixels that may change.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from texgen import progress
from texgen.kernels import cpu, cuda
from texgen.kernels.cpu import arrays, stream_keys
from texgen.kernels.full import CompiledSharing
from texgen.kernels.stacked import CompiledStackedSharing, bank, cells, maps
from texgen.layers import Sharing


class BinaryLayer(NamedTuple):
    """The parts of a `GaussianRBM`."""

    sharing: Sharing
    weight: Tensor
    bias: Tensor
    centre: Tensor
    gamma: float

    def launchable(self, x: Tensor) -> bool:
        return self.bias.ndim == 1 and cuda.launchable(x, self.weight, self.bias, self.centre)


def inherits(model: object, kind: type, methods: tuple[str, ...]) -> bool:
    """Whether `model` has the `methods` of `kind`. A kernel must not skip a subclass's own."""
    found = ((getattr(model, name), getattr(kind, name)) for name in methods)
    return all(getattr(bound, "__func__", None) is original for bound, original in found)


@cuda.falls_back
def gaussian_sweep(
    layer: BinaryLayer,
    x: Tensor,
    generator: torch.Generator,
    temperature: float,
    free: Tensor | None,
) -> Tensor | None:
    sharing, weight, bias, centre, gamma = layer
    if layer.launchable(x) and _fits(x, weight, free):
        hidden = cuda.draws.bernoulli(sharing.up(x, weight), bias, centre, generator, temperature)
        pull = sharing.down(hidden, weight, (x.shape[2], x.shape[3]))
        return cuda.draws.pixels(pull, 1 / gamma, generator, temperature, x, free)
    return gaussian_sweeps(layer, x, generator, [temperature], free)


def gaussian_sweeps(
    layer: BinaryLayer,
    x: Tensor,
    generator: torch.Generator,
    temperatures: Sequence[float],
    free: Tensor | None,
) -> Tensor | None:
    """A sweep at each temperature, on the CPU. The GPU's kernels go by `gaussian_sweep`."""
    sharing, weight, bias, centre, gamma = layer
    if layer.launchable(x):
        return None
    if not (isinstance(sharing, CompiledSharing) and sharing.suits(x, weight, bias, centre)):
        return None
    images, filters, biases, centres = arrays(x, weight, bias, centre)
    states = cpu.states.blank_states(*sharing.hidden_shape(x, weight))
    held = None if free is None else ~free.numpy()
    keys = iter(stream_keys(generator, sum(map(bool, temperatures)), 2, len(x)))
    for temperature in temperatures:
        progress.check()
        if temperature:
            up, down = next(keys)
            cpu.fourier.draw_hidden(images, filters, biases, up, states, 1 / temperature)
        else:
            down = np.zeros((len(x), 2), np.uint32)
            cpu.fourier.draw_hidden(images, filters, biases, down[:0], states)
        spread = math.sqrt(gamma * temperature)
        drawn = cpu.lookup.draw_pixels(states, filters, centres, gamma, spread, down)
        if held is not None:
            np.copyto(drawn, images, where=held)
        images = drawn
    return torch.from_numpy(images)


@cuda.falls_back
def gaussian_gradient(layer: BinaryLayer, x: Tensor) -> Tensor | None:
    """The gradient of the free energy by the pixels."""
    sharing, weight, bias, centre, gamma = layer
    if not (layer.launchable(x) and _fits(x, weight, None)):
        return None
    pull = cuda.draws.shortfall(sharing.up(x, weight), bias, centre)
    return sharing.down(pull, weight, (x.shape[2], x.shape[3])).add_(x, alpha=1 / gamma)


@cuda.falls_back
def spike_slab_sweep(
    sharing: Sharing,
    weight: Tensor,
    units: tuple[Tensor, Tensor, Tensor],
    log_precision: Tensor,
    x: Tensor,
    generator: torch.Generator,
    temperature: float,
    free: Tensor | None,
) -> Tensor | None:
    """`units` holds log alpha, mu and the bias, each (F,). `log_precision` is (C,)."""
    if not (cuda.launchable(x, weight, *units, log_precision) and _fits(x, weight, free)):
        return None
    response, alpha = sharing.up(x, weight), units[0].exp()
    hidden = cuda.draws.spike_slab(response, alpha, *units[1:], generator, temperature)
    pull = sharing.down(hidden, weight, (x.shape[2], x.shape[3]))
    return cuda.draws.pixels(pull, log_precision.exp(), generator, temperature, x, free)


def stacked_sweeps(
    sharing: Sharing,
    weight: Tensor,
    hidden_units: tuple[Tensor, Tensor],
    visible_units: tuple[Tensor, ...],
    x: Tensor,
    generator: torch.Generator,
    temperatures: Sequence[float],
    free: Tensor | None,
) -> Tensor | None:
    """A sweep of a deep network's upper layer at each temperature, on the CPU.

    `hidden_units` holds the bias and the centre, each (F,). `visible_units` holds the mean and the
    bias, each (C,), and then log alpha and mu if the units have slabs.
    """
    units = *hidden_units, *visible_units
    suits = isinstance(sharing, CompiledStackedSharing) and sharing.suits
    if not (all(temperatures) and suits and suits(x.shape, weight.shape, x, weight, *units)):
        return None
    if not _fits(x, weight, free):
        return None
    rho, centre, mean, bias, *slabs = arrays(*units)
    state, filters, held = cells(x), bank(weight), None if free is None else ~free.numpy()
    keys = stream_keys(generator, len(temperatures), 2, len(x))
    for temperature, (up, down) in zip(temperatures, keys, strict=True):
        progress.check()
        hidden, coldness = cpu.stacked.up(state, mean, filters), np.float32(1 / temperature)
        cpu.draws.bernoulli(hidden.reshape(len(x), -1, len(rho)), rho, coldness, up)
        drawn = cpu.stacked.emit(hidden, centre, filters)
        places = drawn.reshape(len(x), -1, len(bias))
        if slabs:
            variance = np.exp(-slabs[0])
            table = np.array([variance, slabs[1], bias, np.sqrt(variance / coldness)])
            cpu.draws.spike_slab(places, table, coldness, down)
        else:
            cpu.draws.bernoulli(places, bias, coldness, down)
        if held is not None:
            np.copyto(drawn, state, where=held[..., None])
        state = drawn
    return maps(state)


def _fits(x: Tensor, weight: Tensor, free: Tensor | None) -> bool:
    """The kernels check no bounds, and count the hidden units in 32 bits."""
    if x.ndim != 4 or x[:, 0].numel() * len(weight) >= cuda.MOST_NUMBERS:
        return False
    return free is None or (free.shape, free.dtype, free.device) == (
        x.shape[2:],
        torch.bool,
        x.device,
    )
