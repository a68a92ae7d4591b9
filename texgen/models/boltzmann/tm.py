"""Kivinen and Williams's tiled Gaussian RBM."""

import torch
from torch import Tensor, nn

from texgen.errors import integer, number
from texgen.kernels import tiled_sharing
from texgen.models.boltzmann.gaussian_rbm import GaussianRBM
from texgen.runtime import noise_like


class Tm(GaussianRBM, name="tm"):
    """A `GaussianRBM` with tiled weight sharing, whose filters and biases are both learnt:

        E(x, h) = x.x / (2 gamma) - sum_jc h_jc (w_j.x_c + b_j)

    In the paper's terms, gamma is sigma squared and w is M / sigma. `filters` counts one offset's.
    """

    def __init__(
        self,
        channels: int = 1,
        filters: int = 32,
        filter_size: int = 11,
        offsets: int | None = None,
        gamma: float = 1 / 16,
        initial_bias: float = -2.0,
        tuned: bool = True,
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
        )
        start = number("model.initial_bias", initial_bias)
        self.bias = nn.Parameter(torch.full_like(self.centre, start))
        self.reset_parameters()

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        self.weight.copy_(0.02 * noise_like(self.weight, generator))

    @torch.no_grad()
    def gradients(self, x: Tensor) -> dict[str, Tensor]:
        probability = self.hidden_probabilities(x)
        pixels = x[:, 0].numel()
        return {
            "weight": self.sharing.weight_gradient(x, probability) / -pixels,
            "bias": probability.sum((0, 2, 3)) / -pixels,
        }
