"""Define a model, and let texgen train, save and use it: python examples/own_model.py [STEPS]"""

import sys

import torch
import torch.nn.functional as F
from torch import Tensor, nn
from torchvision.utils import save_image

import texgen
from texgen.models import EnergyModel


class LogCoshField(EnergyModel, name="log_cosh_field"):
    """F(x) = precision x.x / 2 - sum_jc log cosh(w_j.x_c + b_j)

    A free energy is all that it takes: HMC samples it, and contrastive divergence trains it.
    """

    def __init__(
        self, channels: int = 1, filters: int = 8, size: int = 13, precision: float = 8.0
    ) -> None:
        # A checkpoint rebuilds the model from these settings.
        super().__init__(channels, filters=filters, size=size, precision=precision)
        self.reach, self.rim = size, size - 1
        self.weight = nn.Parameter(torch.empty(filters, channels, size, size))
        self.bias = nn.Parameter(torch.zeros(filters))
        self.reset_parameters()

    def randomise(self, generator: torch.Generator) -> None:
        self.weight.normal_(0, 0.01, generator=generator)

    def free_energy(self, x: Tensor) -> Tensor:
        responses = F.conv2d(x, self.weight, self.bias)
        experts = torch.logaddexp(responses, -responses).sum((1, 2, 3))
        return self.settings["precision"] / 2 * x.square().sum((1, 2, 3)) - experts


def main(steps: int) -> None:
    overrides = {
        "trainer.steps": steps,
        "trainer.patch_size": 32,
        "trainer.lr": 0.002,
        "trainer.restart_every": None,
        "trainer.validations": 0,
        "sampler.leapfrog_steps": 8,
    }
    texgen.fit("weave", model=LogCoshField, overrides=overrides).save("own_model.pt")

    model = texgen.load("own_model.pt")  # any program that defines the class can load it
    sample = model.synthesize(64)
    hole = torch.zeros(64, 64, dtype=torch.bool)
    hole[20:44, 20:44] = True
    mended = model.inpaint(sample, hole, seed=1)
    save_image(torch.cat([sample, sample.masked_fill(hole, 0), mended]), "own_model.png")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 600)
