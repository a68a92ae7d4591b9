"""The Gaussian RBM under any weight sharing."""

import math
from collections.abc import Callable, Sequence
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.errors import integer, positive
from texgen.kernels.draws import add_noise
from texgen.kernels.sweeps import (
    BinaryLayer,
    gaussian_gradient,
    gaussian_sweep,
    gaussian_sweeps,
    inherits,
)
from texgen.layers import Sharing
from texgen.layers.units import per_map
from texgen.models.base import LatentModel


class GaussianRBM(LatentModel):
    """Gaussian pixels x and binary hidden units h, one for each filter j and place c:

        E(x, h) = x.x / (2 gamma) - sum_jc [(h_jc - centre_j) w_j.x_c + b_j h_jc]

    `centre` stands in for the units that the border cuts off; at zero, this is the usual energy.
    Subclasses supply `bias` (F,).
    """

    bias: Tensor
    centre: Tensor

    def __init__(
        self, sharing: Sharing, maps: int, channels: int, gamma: float, **settings: Any
    ) -> None:
        super().__init__(integer("channels", channels), gamma=gamma, **settings)
        self.gamma = positive("model.gamma", gamma)
        self.sharing = sharing
        self.reach, self.stride, self.rim = sharing.size, sharing.stride, sharing.rim
        self.weight = nn.Parameter(torch.zeros(maps, channels, sharing.size, sharing.size))
        self.register_buffer("centre", torch.zeros(maps))

    def hidden_bias(self) -> Tensor:
        """(F,), or (F, h, w) where it varies over the image."""
        return self.bias

    def hidden_centre(self) -> Tensor:
        """In the shape of `hidden_bias`."""
        return self.centre

    def energy(self, x: Tensor, hidden: Tensor) -> Tensor:
        """(N,), for hidden maps (N, F, h, w)."""
        return self._energy(x, lambda logits: hidden * logits)

    def free_energy(self, x: Tensor) -> Tensor:
        return self._energy(x, F.softplus)

    def _energy(self, x: Tensor, gain: Callable[[Tensor], Tensor]) -> Tensor:
        response, bias = self.sharing.up(x, self.weight), self.hidden_bias()
        logits = response + per_map(bias)
        hidden = (per_map(self.hidden_centre()) * response - gain(logits)).sum((1, 2, 3))
        return x.square().sum((1, 2, 3)) / (2 * self.gamma) + hidden

    @torch.no_grad()
    def input_gradient(self, x: Tensor) -> Tensor:
        layer = self._fusable("hidden_probabilities", "visible_mean")
        if layer and (gradient := gaussian_gradient(layer, x)) is not None:
            return gradient
        return (x - self.visible_mean(self.hidden_probabilities(x), x)).div_(self.gamma)

    def hidden_probabilities(self, x: Tensor) -> Tensor:
        """p(h = 1 | x), as (N, F, h, w)."""
        return self.sharing.logits(x, self.weight, self.hidden_bias()).sigmoid_()

    @torch.no_grad()
    def sample_hidden(
        self, x: Tensor, generator: torch.Generator, temperature: float = 1
    ) -> Tensor:
        """Ones and zeros (N, F, h, w), in any dtype."""
        weight, bias = self.weight.data, self.hidden_bias()
        if temperature == 0:
            return self.sharing.threshold(x, weight, bias)
        if temperature != 1:
            weight, bias = weight / temperature, bias / temperature
        return self.sharing.draw(x, weight, bias, generator)

    def visible_mean(self, hidden: Tensor, x: Tensor, free: Tensor | None = None) -> Tensor:
        size = (x.shape[2], x.shape[3])
        return self.sharing.emit(hidden, self.gamma * self.weight, self.hidden_centre(), size)

    def pixel_precision(self) -> Tensor:
        """(C, 1, 1), with no hidden unit on."""
        return self.weight.new_full((self.channels, 1, 1), 1 / self.gamma)

    def pixel_conditional(self, hidden: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        """The precision of each pixel given `hidden`, and that times its mean."""
        # Given bool states, a kernel would round the weights.
        return self.pixel_precision(), self.visible_mean(hidden.to(x.dtype), x) / self.gamma

    @torch.no_grad()
    def sample_visible(
        self,
        hidden: Tensor,
        x: Tensor,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> Tensor:
        spread = math.sqrt(self.gamma * temperature)
        return add_noise(self.visible_mean(hidden, x), spread, generator, self.settings["tuned"])

    def fused_sweep(
        self, x: Tensor, generator: torch.Generator, temperature: float, free: Tensor | None
    ) -> Tensor | None:
        """Both draws of a Gibbs sweep by kernels, or None if none suits."""
        layer = self._fusable("sample_hidden", "sample_visible", "visible_mean")
        return gaussian_sweep(layer, x, generator, temperature, free) if layer else None

    def fused_sweeps(
        self,
        x: Tensor,
        generator: torch.Generator,
        temperatures: Sequence[float],
        free: Tensor | None,
    ) -> Tensor | None:
        """A `fused_sweep` at each temperature, with the checks made once, or None."""
        layer = self._fusable("fused_sweep", "sample_hidden", "sample_visible", "visible_mean")
        return gaussian_sweeps(layer, x, generator, temperatures, free) if layer else None

    def _fusable(self, *steps: str) -> BinaryLayer | None:
        if not (self.settings.get("tuned") and inherits(self, GaussianRBM, steps)):
            return None
        units = self.hidden_bias(), self.hidden_centre()
        return BinaryLayer(self.sharing, self.weight, *units, self.gamma)

    def filter_bank(self) -> Tensor:
        return self.weight.detach()
