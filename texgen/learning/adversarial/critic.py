"""The critic, which tells patches of the example from made ones."""

import math
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.models.cascade.upsampler import SLOPE, filters, whitened
from texgen.models.cascade.views import whitening
from texgen.runtime import noise_like

SIDE = 4  # of its first filters
_STRIDES = 2, 1, 2  # of the other layers


class Critic(nn.Module):
    """A layer of `width` maps, whitened for real `patches` (N, C, 4, 4), and three wider ones.

    The first layer's responses lose their sign, so that it sees at once how strong each band is.
    """

    whitening: Tensor

    def __init__(self, patches: Tensor, width: int, generator: torch.Generator) -> None:
        super().__init__()
        self.first = filters(width, patches.shape[1], SIDE)
        self.hidden = nn.ParameterList(filters(2 * width, n * width, 3) for n in (1, 2, 2))
        self.last = filters(1, 2 * width, 1)
        self.biases = nn.ParameterList(
            torch.zeros(len(w)) for w in (*self.inner_filters(), self.last)
        )
        self.register_buffer("whitening", whitening(patches, 1e-3))
        self.to(patches)
        for weight in (*self.inner_filters(), self.last):
            gain = 0.6 if weight is self.last else 1.2
            weight.data.copy_(noise_like(weight, generator) * gain / math.sqrt(weight[0].numel()))

    def inner_filters(self) -> list[Tensor]:
        """The weights that lead into hidden maps."""
        return [self.first, *self.hidden]

    def forward(self, x: Tensor, dtype: torch.dtype) -> tuple[Tensor, list[Tensor]]:
        """The logits (N, 1, h, w) that `x` (N, C, H, W) is real, and the hidden maps in `dtype`."""
        first_bias, *biases, last_bias = self.biases
        maps = [whitened(x, self.first, self.whitening, first_bias, 2).to(dtype).abs()]
        for weight, bias, stride in zip(self.hidden, biases, _STRIDES, strict=True):
            maps.append(F.leaky_relu(F.conv2d(maps[-1], weight, bias, stride, 1), SLOPE))
        return F.conv2d(maps[-1], self.last, last_bias).to(x), maps


def gram_distance(made: Sequence[Tensor], real: Sequence[Tensor]) -> Tensor:
    """How far the Gram matrices of each pair of maps (N, F, h, w) differ, over their size."""
    distances = []
    for pair in zip(made, real, strict=True):
        cells = (maps.permute(0, 2, 3, 1).flatten(1, 2) for maps in (pair[0], pair[1].detach()))
        found, wanted = (x.mT @ x for x in cells)
        distances.append((found - wanted).abs().mean() / (wanted.diagonal(0, 1, 2).mean() + 1e-6))
    return torch.stack(distances).mean()
