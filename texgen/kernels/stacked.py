"""The tuned form of the convolution between a deep network's layers."""

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu
from texgen.kernels.cpu import arrays, compilable
from texgen.layers.sharing import Sharing, Size
from texgen.layers.stacked import StackedSharing
from texgen.layers.units import per_map


class CompiledStackedSharing(StackedSharing):
    """Kernels for 2x2 filters in float32 on the CPU, and matrix products otherwise."""

    def suits(self, visible: torch.Size, weight: torch.Size, *tensors: Tensor) -> bool:
        """Whether the kernels, which check no bounds, take `tensors` and these shapes."""
        fits = len(visible) == 4 and min(visible[2:]) > 1 and visible[0] * weight[0] > 0
        if not (fits and self.size == 2 and weight[1:] == (visible[1], 2, 2)):
            return False
        return compilable(*tensors) and cpu.stacked.suits(visible[1])

    def emit(self, hidden: Tensor, weight: Tensor, centre: Tensor, size: Size) -> Tensor:
        visible = torch.Size([len(hidden), weight.shape[1], *(s + 1 for s in hidden.shape[2:])])
        fits = hidden.shape[1:2] == weight.shape[:1] == centre.shape
        if fits and self.suits(visible, weight.shape, hidden, weight, centre):
            states = cells(hidden)
            if ((states == 0) | (states == 1)).all():
                return maps(cpu.stacked.emit(states, *arrays(centre), bank(weight)))
        return super().emit(hidden, weight, centre, size)

    def weight_gradient(self, x: Tensor, hidden: Tensor) -> Tensor:
        weight = torch.Size([hidden.shape[1], x.shape[1], 2, 2])
        fits = hidden.shape == (len(x), weight[0], *(side - 1 for side in x.shape[2:]))
        if not (fits and self.suits(x.shape, weight, x, hidden)):
            return super().weight_gradient(x, hidden)
        gradient = cpu.stacked.weight_gradient(cells(x), cells(hidden))
        return torch.from_numpy(gradient.transpose(2, 3, 0, 1))


def rounded_response(sharing: Sharing, x: Tensor, mean: Tensor, weight: Tensor) -> Tensor:
    """`sharing.up` of `x` less its `mean` (C,). A kernel finds it to about three digits."""
    suits = isinstance(sharing, CompiledStackedSharing) and sharing.suits
    if not (suits and mean.shape == x.shape[1:2] and suits(x.shape, weight.shape, x, mean, weight)):
        return sharing.up(x - per_map(mean), weight)
    return maps(cpu.stacked.up(cells(x), *arrays(mean), bank(weight)))


def cells(x: Tensor) -> np.ndarray:
    """(N, H, W, C) for maps (N, C, H, W)."""
    return np.ascontiguousarray(x.numpy(force=True).transpose(0, 2, 3, 1))


def maps(x: np.ndarray) -> Tensor:
    """The inverse of `cells`."""
    return torch.from_numpy(x.transpose(0, 3, 1, 2))


def bank(weight: Tensor) -> np.ndarray:
    """(2, 2, F, C) for filters (F, C, 2, 2)."""
    return np.ascontiguousarray(weight.numpy(force=True).transpose(2, 3, 0, 1))
