"""The tiled product of Student-t experts with mean units."""

import torch
from torch import Tensor

from texgen.models.base import LatentModel
from texgen.models.boltzmann.pot import TPoT
from texgen.models.boltzmann.student_t import Hidden
from texgen.models.boltzmann.tm import Tm


class TmPoT(TPoT, name="tmpot"):
    """A `TPoT` and a `Tm`, which is `self.tm`, on the same pixels:

    E(x, h_c, h_m) = E_TPoT(x, h_c) + E_Tm(x, h_m)
    """

    def __init__(
        self,
        channels: int = 1,
        filters: int = 32,
        mean_filters: int = 32,
        filter_size: int = 11,
        offsets: int | None = None,
        gamma: float = 1 / 16,
        initial_bias: float = -2.0,
        noise_floor: float = 0.01,
        iterations: int = 20,
        tuned: bool = True,
        tolerance: float | None = None,
        centred: bool = False,
    ) -> None:
        super().__init__(
            channels, filters, filter_size, offsets, 0, noise_floor, iterations, tuned, tolerance
        )
        self.tm = Tm(
            channels, mean_filters, filter_size, offsets, gamma, initial_bias, tuned, centred
        )
        del self.settings["precision"]  # gamma does its job
        del self.settings["whiten_start"]  # the mean units make the lattice
        self.settings.update(
            mean_filters=mean_filters, gamma=gamma, initial_bias=initial_bias, centred=centred
        )
        self.reset_parameters()

    def randomise(self, generator: torch.Generator) -> None:
        super().randomise(generator)
        for tm in self.children():  # none yet while the TPoT is being made
            tm.reset_parameters(generator)  # type: ignore[operator]

    def energy(self, x: Tensor, hidden: Hidden) -> Tensor:
        assert hidden.means is not None
        return super().energy(x, hidden) + self.tm.energy(x, hidden.means)

    def free_energy(self, x: Tensor) -> Tensor:
        return super().free_energy(x) + self.tm.free_energy(x)

    def input_gradient(self, x: Tensor) -> Tensor:
        return super().input_gradient(x).add_(self.tm.input_gradient(x))

    def adapt(self, data: Tensor, negatives: Tensor) -> None:
        self.tm.adapt(data, negatives)

    def sample_hidden(
        self, x: Tensor, generator: torch.Generator, temperature: float = 1
    ) -> Hidden:
        hidden = super().sample_hidden(x, generator, temperature)
        return hidden._replace(means=self.tm.sample_hidden(x, generator, temperature))

    def _gaussian(self, hidden: Hidden, x: Tensor) -> tuple[float, Tensor]:
        assert hidden.means is not None
        return 1 / self.tm.gamma, self.tm.visible_mean(hidden.means, x) / self.tm.gamma

    def denoise(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        return LatentModel.denoise(self, x, generator, temperature)

    def filter_bank(self) -> Tensor:
        return self.tm.filter_bank()
