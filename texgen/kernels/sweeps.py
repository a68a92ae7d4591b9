"""Whole Gibbs sweeps and gradients of the RBMs, with all that lies between the two passes fused.

Each function returns None where no kernel suits, and the model then takes its plain steps.
Images are (N, C, H, W). A bool (H, W) `free` marks the only pixels that may change.
"""

import math
from typing import NamedTuple

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu, cuda
from texgen.kernels.cpu import arrays, stream_keys
from texgen.kernels.full import CompiledSharing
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
    if not (isinstance(sharing, CompiledSharing) and sharing.suits(x, weight, bias, centre)):
        return None
    images, filters, biases, centres = arrays(x, weight, bias, centre)
    states = cpu.states.blank_states(*sharing.hidden_shape(x, weight))
    if temperature:
        up, down = stream_keys(generator, 2, len(x))
        cpu.fourier.draw_hidden(images, filters, biases, up, states, 1 / temperature)
    else:
        down = np.zeros((len(x), 2), np.uint32)
        cpu.fourier.draw_hidden(images, filters, biases, down[:0], states)
    spread = math.sqrt(gamma * temperature)
    drawn = cpu.lookup.draw_pixels(states, filters, centres, gamma, spread, down)
    if free is not None:
        np.copyto(drawn, images, where=~free.numpy())
    return torch.from_numpy(drawn)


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


def _fits(x: Tensor, weight: Tensor, free: Tensor | None) -> bool:
    """The kernels check no bounds, and count the hidden units in 32 bits."""
    if x.ndim != 4 or x[:, 0].numel() * len(weight) >= cuda.MOST_NUMBERS:
        return False
    return free is None or (free.shape, free.dtype, free.device) == (
        x.shape[2:],
        torch.bool,
        x.device,
    )
