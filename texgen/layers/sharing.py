"""What every weight-sharing scheme offers.

Shapes: images (N, C, H, W), weights (F, C, K, K), biases (F,), hidden maps (N, F, h, w).
"""

from abc import ABC, abstractmethod

import torch
from torch import Tensor

from texgen.layers.units import per_map
from texgen.runtime import uniform_like

Size = tuple[int, int]


class Sharing(ABC):
    """Three linear maps, and the passes of a binary hidden layer that are built from them."""

    size: int  # K
    stride: int  # a shift by this many pixels maps the layer onto itself
    rim: int  # pixels along each edge that feel the border; a multiple of `stride`

    @abstractmethod
    def up(self, x: Tensor, weight: Tensor) -> Tensor:
        """Each hidden unit's filter response."""

    @abstractmethod
    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        """The adjoint of `up` on images of `size`: the filters, weighted by `hidden` and summed."""

    @abstractmethod
    def weight_gradient(self, x: Tensor, hidden: Tensor) -> Tensor:
        """The derivative of `(up(x, weight) * hidden).sum()` by `weight`."""

    def logits(self, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        """`bias` is (F,), or (F, h, w) where it varies over the image."""
        return self.up(x, weight).add_(per_map(bias))

    def draw(self, x: Tensor, weight: Tensor, bias: Tensor, generator: torch.Generator) -> Tensor:
        """Ones and zeros in any dtype, each unit on with probability sigmoid(logit)."""
        probability = self.logits(x, weight, bias).sigmoid_()
        return uniform_like(probability, generator) < probability

    def threshold(self, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        """Bool hidden maps, each unit in its likelier state."""
        return self.logits(x, weight, bias) > 0

    def emit(self, hidden: Tensor, weight: Tensor, centre: Tensor, size: Size) -> Tensor:
        """`down` of hidden states less their `centre`, (F,) or (F, h, w)."""
        return self.down(hidden.to(weight.dtype) - per_map(centre), weight, size)

    def statistics(
        self, x: Tensor, weight: Tensor, bias: Tensor, centre: Tensor
    ) -> tuple[Tensor, Tensor]:
        """With p = sigmoid(logit): `weight_gradient(x, p - centre)`, and the mean p (F,)."""
        probability = self.logits(x, weight, bias).sigmoid_()
        activity = probability.mean((0, 2, 3))
        return self.weight_gradient(x, probability.sub_(centre[..., None, None])), activity

    def contrasted_statistics(
        self, data: Tensor, negatives: Tensor, weight: Tensor, bias: Tensor, centre: Tensor
    ) -> tuple[Tensor, Tensor]:
        """The `statistics` of `data`, with the gradient of `negatives` taken off."""
        gradient, activity = self.statistics(data, weight, bias, centre)
        return gradient - self.statistics(negatives, weight, bias, centre)[0], activity
