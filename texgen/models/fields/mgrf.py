"""The Markov-Gibbs random fields of Versteegen, Gimel'farb and Riddle."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.errors import flag, integer
from texgen.imaging.patches import centre
from texgen.imaging.quantising import nearest, quantise
from texgen.kernels import cuda
from texgen.kernels.cliques import CompiledCliques
from texgen.layers.cliques import Cliques, Feature
from texgen.models.base import ChainModel

HISTOGRAM = Feature("glc", ((0, 0),))
_SEED_SIDE = 60


class MGRF(ChainModel, name="mgrf"):
    """A picture g of a few levels, and for each feature f an energy for each of its bins:

        E(g) = sum_f sum_c theta_f[bin_f(g_c)]

    where c runs over the places where the feature's clique fits. `target` holds the example's
    histograms. Chains hold each level as its colour in `palette` (levels, C). `grey_levels` is
    a clearer name for `levels`.
    """

    palette: Tensor
    theta: Tensor
    target: Tensor

    def __init__(
        self,
        channels: int = 1,
        levels: int = 8,
        clahe: bool = False,
        features: Sequence[dict[str, Any]] = (),
        tuned: bool = True,
        *,
        grey_levels: int | None = None,
    ) -> None:
        levels = levels if grey_levels is None else grey_levels
        super().__init__(
            integer("channels", channels),
            levels=integer("model.grey_levels (model.levels)", levels, 2, 32),
            clahe=flag("model.clahe", clahe),
            tuned=flag("model.tuned", tuned),
        )
        self.levels = levels
        self.register_buffer("palette", torch.linspace(-2, 2, levels)[:, None].repeat(1, channels))
        self.register_buffer("theta", torch.zeros(0))
        self.register_buffer("target", torch.zeros(0))
        self.set_features([Feature.from_plain(values) for values in features] or [HISTOGRAM])

    @classmethod
    def prefers_cpu(cls) -> bool:
        """Without its GPU kernel, a field's sweep is far slower there than on the CPU."""
        return not cuda.works(torch.device("cuda"))

    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        self.palette.copy_(self.quantise(example)[1])

    def quantise(self, example: Tensor) -> tuple[Tensor, Tensor]:
        """The levels (H, W) to learn from, and their palette."""
        return quantise(example, self.levels, self.settings["clahe"])

    def cliques_of(self, features: Sequence[Feature]) -> Cliques:
        kind = CompiledCliques if self.settings["tuned"] else Cliques
        return kind(tuple(features), self.levels)

    @property
    def features(self) -> tuple[Feature, ...]:
        return self.cliques.features

    def set_features(self, features: Sequence[Feature]) -> None:
        """Bins keep their energies by position, and new ones start at zero."""
        self.cliques = self.cliques_of(features)
        self.settings["features"] = [asdict(feature) for feature in features]
        self.rim, self.reach = self.cliques.span, self.cliques.span + 1
        more = (0, self.cliques.size - len(self.theta))
        self.theta, self.target = F.pad(self.theta, more), F.pad(self.target, more)

    @property
    def seed_side(self) -> int:
        return _SEED_SIDE

    def pictures(self, x: Tensor) -> Tensor:
        """The nearest levels (N, H, W)."""
        return nearest(x, self.palette)

    def colours(self, pictures: Tensor) -> Tensor:
        """(N, C, H, W) for levels (N, H, W)."""
        return self.palette[pictures].movedim(3, 1)

    def trimmed(self, pictures: Tensor) -> Tensor:
        """Without the rim, where cliques are missing, as far as that leaves every feature room."""
        least = max(_SEED_SIDE, 2 * self.rim)
        height, width = (min(side, max(side - 2 * self.rim, least)) for side in pictures.shape[-2:])
        return centre(pictures, height, width)

    def forward(self, x: Tensor) -> Tensor:
        """The energy (N,)."""
        return self.cliques.counts(self.pictures(x)).to(self.theta) @ self.theta

    def denoise(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        return self.colours(self.pictures(x))

    def filter_bank(self) -> Tensor:
        """Each feature's shape: a filter's taps, or -1 at the first pixel and 1 at the others."""
        bank = torch.zeros(len(self.features), 1, self.reach, self.reach)
        for picture, feature in zip(bank, self.features, strict=True):
            places = torch.tensor(feature.offsets)
            y, x = (places + (self.rim - places.amax(0) - places.amin(0)) // 2).T
            picture[0, y, x] = torch.tensor(feature.taps or [-1.0] + [1.0] * (len(places) - 1))
        return bank

    def extra_repr(self) -> str:
        return f"channels={self.channels}, levels={self.levels}, features={len(self.features)}"
