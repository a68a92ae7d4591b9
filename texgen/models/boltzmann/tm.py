"""Kivinen and Williams's tiled Gaussian RBM."""

import torch
from torch import Tensor, nn

from texgen.errors import flag, integer, number
from texgen.kernels import tiled_sharing
from texgen.layers.units import per_map
from texgen.models.boltzmann.gaussian_rbm import GaussianRBM
from texgen.runtime import noise_like


class Tm(GaussianRBM, name="tm"):
    """A `GaussianRBM` with tiled weight sharing, whose filters and biases are both learnt:

        E(x, h) = x.x / (2 gamma) - sum_jc h_jc (w_j.x_c + b_j)

    In the paper's terms, gamma is sigma squared and w is M / sigma. `filters` counts one offset's.
    `centred` adds the centre term, with each filter's mean activity on the data. That is a bias on
    the pixels with the period of the tiling, and it keeps that period out of the samples.
    """

    _seen: tuple[Tensor, Tensor] | None = None  # the last images of `gradients`, and their activity

    def __init__(
        self,
        channels: int = 1,
        filters: int = 32,
        filter_size: int = 11,
        offsets: int | None = None,
        gamma: float = 1 / 16,
        initial_bias: float = -2.0,
        tuned: bool = True,
        centred: bool = False,
    ) -> None:
        sharing = tiled_sharing(filter_size, offsets, tuned)
        super().__init__(
            sharing,
            integer("model.filters", filters) * len(sharing.shifts),
            channels,
            gamma,
            filters=filters,
            filter_size=filter_size,
            offsets=offsets,
            initial_bias=initial_bias,
            tuned=tuned,
            centred=centred,
        )
        self.centred = flag("model.centred", centred)
        start = number("model.initial_bias", initial_bias)
        self.bias = nn.Parameter(torch.full_like(self.centre, start))
        if centred:
            self.centre.copy_(self.bias.detach().sigmoid())
        self.reset_parameters()

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        self.weight.copy_(0.02 * noise_like(self.weight, generator))

    @torch.no_grad()
    def gradients(self, x: Tensor) -> dict[str, Tensor]:
        probability = self.hidden_probabilities(x)
        pixels, total = x[:, 0].numel(), probability.sum((0, 2, 3))
        if self.centred:
            self._seen = x, total / probability[:, 0].numel()  # `adapt` needs no pass of its own
            probability -= per_map(self.hidden_centre())
        return {
            "weight": self.sharing.weight_gradient(x, probability) / -pixels,
            "bias": total / -pixels,
        }

    @torch.no_grad()
    def adapt(self, data: Tensor, negatives: Tensor) -> None:
        if self.centred:
            if not (self._seen and self._seen[0] is data):
                self._seen = data, self.hidden_probabilities(data).mean((0, 2, 3))
            self.hidden_centre().lerp_(self._seen[1], 0.02)
            self._seen = None
