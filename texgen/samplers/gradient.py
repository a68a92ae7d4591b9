"""What the samplers that follow an energy's gradient share."""

from collections.abc import Callable
from functools import partial

import torch
from torch import Tensor

from texgen.errors import number, positive
from texgen.models import EnergyModel, Model
from texgen.runtime import input_gradient, uniform_like
from texgen.samplers.base import Sampler, State

Energy = Callable[[Tensor], Tensor]  # from images (N, C, H, W) to energies (N,)

_ADAPTATION_RATE = 0.5


class GradientSampler(Sampler):
    """Runs an `EnergyModel`, or any `Energy` that autograd can follow.

    The chains share a step size, kept in `State.adaptation`. It starts at `step_size`, and moves
    towards the one at which the Metropolis test accepts a share `acceptance`, unless that is None.
    """

    needs = EnergyModel
    step_size: float
    acceptance: float | None

    def __post_init__(self) -> None:
        super().__post_init__()
        positive("sampler.step_size", self.step_size)
        if self.acceptance is not None:
            number("sampler.acceptance", self.acceptance, 0.01, 0.99)

    def _functions(self, model: Energy) -> tuple[Energy, Callable[[Tensor], Tensor]]:
        """The energy and its gradient."""
        if not callable(model) or (isinstance(model, Model) and not isinstance(model, EnergyModel)):
            raise self._refusal(model, "it has no differentiable free energy")

        def energy(x: Tensor) -> Tensor:
            found = model.free_energy(x) if isinstance(model, EnergyModel) else model(x)
            if found.shape != x.shape[:1]:
                lack = f"it gives {tuple(found.shape)} for {len(x)} images, not one energy each"
                raise self._refusal(model, lack)
            return found

        if isinstance(model, EnergyModel):
            return energy, model.input_gradient
        return energy, partial(input_gradient, energy)

    def _typical(self, state: State) -> Tensor:
        if state.adaptation is None:
            return state.x.new_full((), self.step_size)
        return state.adaptation

    def _varied(self, typical: Tensor, x: Tensor, generator: torch.Generator) -> Tensor:
        """(N, 1, 1, 1). Varied steps break up periodic orbits, and free a chain on a steep spot."""
        return typical * (0.4 + 0.8 * uniform_like(x[:, :1, :1, :1], generator))

    def _adapted(self, typical: Tensor, accepted: Tensor) -> Tensor:
        if self.acceptance is None:
            return typical
        return typical * (_ADAPTATION_RATE * (accepted - self.acceptance)).exp()
