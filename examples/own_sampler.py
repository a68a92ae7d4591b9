"""Train a convolutional network with a sampler of your own: python examples/own_sampler.py [STEPS]

The commands can use both classes too:

    python -m texgen.sample imports=examples/own_sampler.py checkpoint=own_sampler.pt
"""

import sys
from dataclasses import dataclass
from itertools import pairwise

import torch
from torch import Tensor, nn
from torchvision.utils import save_image

import texgen
from texgen.data.textures import weave
from texgen.models import EnergyModel
from texgen.samplers import Sampler, State


class ConvEnergy(EnergyModel, name="conv_energy"):
    """F(x) = precision x.x / 2 - the sum of a small network's outputs over all places"""

    def __init__(self, channels: int = 1, width: int = 12, precision: float = 10.0) -> None:
        super().__init__(channels, width=width, precision=precision)
        self.precision, self.reach, self.rim = precision, 13, 12
        self.net = nn.Sequential(
            nn.Conv2d(channels, width, 11), nn.SiLU(), nn.Conv2d(width, width, 3), nn.Softplus()
        )

    def free_energy(self, x: Tensor) -> Tensor:
        return self.precision / 2 * x.square().sum((1, 2, 3)) - self.net(x).sum((1, 2, 3))

    def constrain(self) -> None:
        """Filters that sum to zero cannot see the brightness, so samples keep the example's."""
        first = self.net[0].weight.data
        first -= first.mean((2, 3), keepdim=True)

    def denoise(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        """The picture to show: a step down the energy takes out the chain's own grain."""
        return x - self.input_gradient(x) / self.precision


@dataclass(frozen=True)
class AveragedLangevin(Sampler, name="averaged_langevin"):
    """Leimkuhler and Matthews's Langevin dynamics, in which a move's noise is half the last one's.

    A long run of moves then gets a Gaussian's variance right at any stable `rate`, with no test.
    """

    needs = EnergyModel

    rate: float = 0.07
    moves: int = 4

    def step(self, model, state, generator, temperature=None, free=None):
        temperature = self.temperature if temperature is None else temperature
        x, spread = state.x, (self.rate * temperature / 2) ** 0.5
        noise = torch.randn(self.moves + 1, *x.shape, generator=generator, device=x.device)
        for last, new in pairwise(noise):
            moved = x - self.rate * model.input_gradient(x) + spread * (last + new)
            x = moved if free is None else torch.where(free, moved, x)
        return State(x), {}


def main(steps: int) -> None:
    overrides = {
        "trainer.steps": steps,
        "trainer.patch_size": 24,
        "trainer.lr": 0.001,
        "trainer.restart_every": 10,
        "trainer.restart_sweeps": 10,
        "trainer.validations": 0,
    }
    sampler = AveragedLangevin()  # what it is not given, such as `burn_in`, comes from the recipe
    texgen.fit("weave", ConvEnergy, sampler=sampler, overrides=overrides).save("own_sampler.pt")

    model = texgen.load("own_sampler.pt")  # it samples with the sampler that trained it
    save_image([weave()[:, :96, :96], model.synthesize(96)[0]], "own_sampler.png")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 800)
