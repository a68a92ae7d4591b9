"""Single-site Gibbs sampling of a discrete field, with controllable simulated annealing."""

from dataclasses import dataclass

import torch
from torch import Tensor

from texgen.errors import choice, number, positive
from texgen.models.fields.mgrf import MGRF
from texgen.runtime import reproducible
from texgen.samplers.base import Info, Sampler, State

CONTROLS = ("almeida", "robbins_monro", "none")
_FEW_CLIQUES = 500  # the histogram of a smaller hole is mostly chance
_RARE, _USUAL = 1e-3, 0.1  # shares of a histogram
_HALF_LIFE = 15  # of the Robbins-Monro steps
_META_RATE, _MEMORY = 0.01, 0.9  # Almeida's


@dataclass(frozen=True)
class SingleSite(Sampler):
    """Draw each pixel in turn given all the others, exactly.

    A `control` also moves the energies after each sweep, to bring the chains' histograms to
    the example's. The model stays as it is: `State.adaptation` (4, bins) holds the change in
    energy, the step sizes, the last error and the mean squared error.
    """

    name = "single_site"
    needs = MGRF

    control: str = "none"
    rate: float = 1.0
    levelling: float = 0.0
    damping: float = 0.0

    def __post_init__(self) -> None:
        super().__post_init__()
        self._check_warm()
        choice("sampler.control", self.control, CONTROLS)
        positive("sampler.rate", self.rate)
        number("sampler.damping", self.damping, 0)
        number("sampler.levelling", self.levelling, 0, 1)

    def start(self, model: MGRF, adapted: Tensor | None = None) -> Tensor:
        """An adaptation under which only the `adapted` (bins,) energies move; by default, all."""
        adaptation = model.theta.new_zeros(4, len(model.theta))
        adaptation[1] = self.rate if adapted is None else self.rate * adapted
        return adaptation

    @torch.no_grad()
    @reproducible()
    def step(
        self,
        model: MGRF,
        state: State,
        generator: torch.Generator,
        temperature: float | None = None,
        free: Tensor | None = None,
    ) -> tuple[State, Info]:
        if not isinstance(model, MGRF):
            raise self._refusal(model, "it is not a field of grey levels, an MGRF")
        adaptation = self.start(model) if state.adaptation is None else state.adaptation
        # The energies lag the picture and the picture lags them, so alone the two would swing.
        # Features overlap in what they see, so they share the brake between them.
        brake = self.damping / (len(model.features) + 8) * adaptation[1] * adaptation[2]
        theta = (model.theta + adaptation[0] + brake) / self._at(temperature)
        pictures = model.cliques.sweep(model.pictures(state.x), theta, free, generator)
        x = model.colours(pictures)
        if self.control != "none":
            adaptation = self._adapted(adaptation, self._error(model, pictures, free))
        return State(x if free is None else torch.where(free, x, state.x), adaptation), {}

    def _error(self, model: MGRF, pictures: Tensor, free: Tensor | None) -> Tensor:
        """(bins,): by how much the histograms of the part that moves are too high."""
        where = None if free is None else model.trimmed(free)
        counts = model.cliques.counts(model.trimmed(pictures), where).sum(0).to(model.target)
        seen = model.cliques.totals(counts)[model.cliques.owners(counts.device)]
        found = counts / seen.clamp(min=1)
        # A rare bin answers weakly to its energy, so it needs a longer step.
        share = ((found + model.target) / 2 + _RARE) / _USUAL
        return (found - model.target) / share**self.levelling * seen / (seen + _FEW_CLIQUES)

    def _adapted(self, adaptation: Tensor, error: Tensor) -> Tensor:
        change, size, last, power = adaptation
        if self.control == "almeida":
            power = torch.lerp(error.square(), power, _MEMORY)
            size = size * (1 + _META_RATE * error * last / (power + 1e-20))
            return torch.stack([change + size * error, size, error, power])
        # 15 / (15 + t), as a recurrence, so that the adaptation needs no clock.
        smaller = size / (1 + size / (_HALF_LIFE * self.rate))
        return torch.stack([change + size * error, smaller, error, power])
