"""The field of experts with bimodal experts, after Heess, Williams and Hinton."""

import torch
from torch import Tensor, nn

from texgen.errors import integer, positive
from texgen.kernels import full_sharing
from texgen.models.base import EnergyModel
from texgen.runtime import noise_like


class BiFoE(EnergyModel, name="bifoe"):
    """Every filter j at every place c, with no hidden units:

        F(x) = precision x.x / 2 + sum_jc alpha_j log(1 + ((w_j.x_c + b_j)^2 + a_j)^2 / 2)

    An expert with a < 0 has two modes, at responses of -b - sqrt(-a) and -b + sqrt(-a).
    """

    def __init__(
        self,
        channels: int = 1,
        filters: int = 9,
        filter_size: int = 7,
        precision: float = 1.0,
        tuned: bool = True,
    ) -> None:
        super().__init__(
            integer("channels", channels),
            filters=integer("model.filters", filters),
            filter_size=filter_size,
            precision=precision,
            tuned=tuned,
        )
        self.precision = positive("model.precision", precision)
        self.sharing = sharing = full_sharing(filter_size, tuned)
        self.reach, self.stride, self.rim = sharing.size, sharing.stride, sharing.rim
        self.weight = nn.Parameter(torch.zeros(filters, channels, filter_size, filter_size))
        self.log_alpha = nn.Parameter(torch.zeros(filters, 1, 1))
        self.a = nn.Parameter(-torch.ones(filters, 1, 1))
        self.b = nn.Parameter(torch.zeros(filters, 1, 1))
        self.reset_parameters()

    def randomise(self, generator: torch.Generator) -> None:
        self.weight.copy_(0.05 * noise_like(self.weight, generator))
        self.b.copy_(0.3 * noise_like(self.b, generator))

    def free_energy(self, x: Tensor) -> Tensor:
        well = (self.sharing.up(x, self.weight) + self.b).square() + self.a
        experts = self.log_alpha.exp() * (1 + well.square() / 2).log()
        return self.precision / 2 * x.square().sum((1, 2, 3)) + experts.sum((1, 2, 3))

    @torch.no_grad()
    def input_gradient(self, x: Tensor) -> Tensor:
        response = self.sharing.up(x, self.weight).add_(self.b)
        well = torch.addcmul(self.a, response, response)
        pull = response.mul_(well).div_(well.square_().add_(2))
        filters = 4 * self.log_alpha.exp()[..., None] * self.weight
        spread = self.sharing.down(pull, filters, (x.shape[2], x.shape[3]))
        return spread.add_(x, alpha=self.precision)

    @torch.no_grad()
    def constrain(self) -> None:
        self.log_alpha.clamp_(-4, 4)

    def filter_bank(self) -> Tensor:
        return self.weight.detach()
