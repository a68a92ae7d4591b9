"""The Gaussian RBM under any weight sharing."""

import math
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.errors import integer, positive
from texgen.layers import Sharing
from texgen.models.base import LatentModel
from texgen.runtime import noise_like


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

    def energy(self, x: Tensor, hidden: Tensor) -> Tensor:
        """(N,), for hidden maps (N, F, h, w)."""
        response = self.sharing.up(x, self.weight)
        return self._total(x, response, hidden * (response + self.bias[..., None, None]))

    def free_energy(self, x: Tensor) -> Tensor:
        response = self.sharing.up(x, self.weight)
        return self._total(x, response, F.softplus(response + self.bias[..., None, None]))

    def _total(self, x: Tensor, response: Tensor, gain: Tensor) -> Tensor:
        hidden = (self.centre[..., None, None] * response - gain).sum((1, 2, 3))
        return x.square().sum((1, 2, 3)) / (2 * self.gamma) + hidden

    def hidden_probabilities(self, x: Tensor) -> Tensor:
        """p(h = 1 | x), as (N, F, h, w)."""
        return self.sharing.logits(x, self.weight, self.bias).sigmoid()

    @torch.no_grad()
    def sample_hidden(
        self, x: Tensor, generator: torch.Generator, temperature: float = 1
    ) -> Tensor:
        """Bool (N, F, h, w)."""
        if temperature == 0:
            return self.sharing.threshold(x, self.weight, self.bias)
        return self.sharing.draw(x, self.weight / temperature, self.bias / temperature, generator)

    def visible_mean(self, hidden: Tensor, x: Tensor, free: Tensor | None = None) -> Tensor:
        size = (x.shape[2], x.shape[3])
        return self.sharing.emit(hidden, self.gamma * self.weight, self.centre, size)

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
        return self.visible_mean(hidden, x).add_(noise_like(x, generator), alpha=spread)

    def filter_bank(self) -> Tensor:
        return self.weight.detach()
