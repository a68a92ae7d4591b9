"""The product of Student-t experts under any weight sharing."""

import math
import warnings
from typing import Any, NamedTuple

import torch
from torch import Tensor, nn

from texgen.errors import flag, integer, number, positive
from texgen.imaging.analysis import whitening
from texgen.layers import Sharing
from texgen.models.base import LatentModel
from texgen.models.boltzmann.gaussian_solver import conjugate_gradients, preconditioner
from texgen.runtime import noise_like


class Hidden(NamedTuple):
    """Maps (N, F, h, w): the experts' precisions, and binary mean units if the model has any."""

    precisions: Tensor
    means: Tensor | None = None


class ProductOfT(LatentModel):
    """Pixels x and a positive hidden unit h for each filter j and place c:

        E(x, h) = precision x.x / 2 + sum_jc [h_jc (1 + (C_j.x_c)^2 / 2) + (1 - shape_j) log h_jc]

    C_j is a unit vector times the example's ZCA whitening matrix, and `shape` is the papers'
    gamma. Given h the pixels are a correlated Gaussian, drawn by preconditioned conjugate
    gradients: to within `tolerance` of its standard deviation, in at most `iterations` steps.
    With no tolerance, all the steps are taken, with no preconditioner. A temperature divides the
    experts' free energy. With `whiten_start`, the unit vectors start as noise times the inverse of
    the patches' covariance, so that the example's strongest patterns start almost free.
    """

    whitening: Tensor
    _unsolved: Tensor | None = None  # whether a draw missed its tolerance since `warn_of_faults`

    def __init__(
        self,
        sharing: Sharing,
        maps: int,
        channels: int,
        precision: float,
        noise_floor: float,
        iterations: int,
        tolerance: float | None = None,
        whiten_start: bool = False,
        **settings: Any,
    ) -> None:
        super().__init__(
            integer("channels", channels),
            precision=precision,
            noise_floor=noise_floor,
            iterations=iterations,
            tolerance=tolerance,
            whiten_start=flag("model.whiten_start", whiten_start),
            **settings,
        )
        self.precision = number("model.precision", precision, 0)
        self.noise_floor = positive("model.noise_floor", noise_floor)
        self.iterations = integer("model.iterations", iterations)
        self.tolerance = None if tolerance is None else number("model.tolerance", tolerance, 0, 1)
        self.sharing = sharing
        self.reach, self.stride, self.rim = sharing.size, sharing.stride, sharing.rim
        self.weight = nn.Parameter(torch.zeros(maps, channels, sharing.size, sharing.size))
        self.log_shape = nn.Parameter(torch.zeros(maps))
        self.register_buffer("whitening", torch.eye(channels * sharing.size**2))
        self.reset_parameters()

    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        self.whitening.copy_(whitening(example, self.reach, self.noise_floor, generator))

    def randomise(self, generator: torch.Generator) -> None:
        self.weight.copy_(noise_like(self.weight, generator))
        if self.settings.get("whiten_start"):
            flat = self.weight.flatten(1) @ self.whitening @ self.whitening
            self.weight.copy_(flat.view_as(self.weight))
        self.constrain()

    def step_scales(self) -> dict[str, float]:
        # A lattice appears only while all filters barely respond to it. Noisy steps undo that.
        return {"weight": 0.05} if self.settings.get("whiten_start") else {}

    def experts(self) -> tuple[Tensor, Tensor]:
        """The filters C (F, C, K, K), and their shapes (F, 1, 1)."""
        filters = (self.weight.flatten(1) @ self.whitening).view_as(self.weight)
        return filters, self.log_shape.exp()[:, None, None]

    def _rates(self, x: Tensor, filters: Tensor) -> Tensor:
        return 1 + self.sharing.up(x, filters).square() / 2

    def _total(self, x: Tensor, units: Tensor) -> Tensor:
        return self.precision / 2 * x.square().sum((1, 2, 3)) + units.sum((1, 2, 3))

    def energy(self, x: Tensor, hidden: Hidden) -> Tensor:
        (filters, shape), h = self.experts(), hidden.precisions
        return self._total(x, h * self._rates(x, filters) + (1 - shape) * h.log())

    def free_energy(self, x: Tensor) -> Tensor:
        filters, shape = self.experts()
        return self._total(x, shape * self._rates(x, filters).log() - shape.lgamma())

    @torch.no_grad()
    def input_gradient(self, x: Tensor) -> Tensor:
        filters, shape = self.experts()
        response = self.sharing.up(x, filters)
        pull = response.div_(response.square().add_(2))
        spread = self.sharing.down(pull, 2 * shape[..., None] * filters, (x.shape[2], x.shape[3]))
        return torch.add(spread, x, alpha=self.precision)

    @torch.no_grad()
    def sample_hidden(
        self, x: Tensor, generator: torch.Generator, temperature: float = 1
    ) -> Hidden:
        filters, shape = self.experts()
        rates = self._rates(x, filters)
        if temperature == 0:
            return Hidden(shape / rates)
        # torch.distributions takes no generator.
        draws = torch._standard_gamma((shape / temperature).expand_as(rates), generator)
        return Hidden(temperature / rates * draws)

    def _gaussian(self, hidden: Hidden, x: Tensor) -> tuple[float, Tensor]:
        """The rest of the energy given `hidden`, as a x.x / 2 - b.x: the number a, and b."""
        return self.precision, torch.zeros_like(x)

    @torch.no_grad()
    def visible_mean(self, hidden: Hidden, x: Tensor, free: Tensor | None = None) -> Tensor:
        return self._solve(hidden, *self._gaussian(hidden, x), x, free)

    @torch.no_grad()
    def sample_visible(
        self,
        hidden: Hidden,
        x: Tensor,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> Tensor:
        """Perturb each Gaussian factor by its own noise, and find the mode of the result."""
        diagonal, drive = self._gaussian(hidden, x)
        jolts = hidden.precisions.sqrt() * noise_like(hidden.precisions, generator)
        noise = self.sharing.down(jolts, self.experts()[0], (x.shape[2], x.shape[3]))
        noise = noise + math.sqrt(diagonal) * noise_like(x, generator)
        return self._solve(hidden, diagonal, drive + math.sqrt(temperature) * noise, x, free)

    def _solve(
        self, hidden: Hidden, diagonal: float, drive: Tensor, x: Tensor, free: Tensor | None
    ) -> Tensor:
        filters, size = self.experts()[0], (x.shape[2], x.shape[3])

        def times_precision(v: Tensor) -> Tensor:
            pull = self.sharing.up(v, filters).mul_(hidden.precisions)
            product = torch.add(self.sharing.down(pull, filters, size), v, alpha=diagonal)
            return product if free is None else product.mul_(free)

        target = drive if free is None else drive * free
        if self.tolerance is None:
            return conjugate_gradients(times_precision, target, x, self.iterations)
        inverse = preconditioner(self.sharing, filters, hidden.precisions, diagonal, size)
        within = inverse if free is None else lambda residual: inverse(residual).mul_(free)
        report = self._note_unsolved if self.tolerance else None
        return conjugate_gradients(
            times_precision, target, x, self.iterations, within, self.tolerance, report
        )

    def _note_unsolved(self, unsolved: Tensor) -> None:
        before = self._unsolved
        self._unsolved = unsolved if before is None else unsolved | before.to(unsolved.device)
        if type(unsolved) is Tensor and unsolved.is_cpu:  # a GPU would have to wait for the answer
            self.warn_of_faults()

    def warn_of_faults(self) -> None:
        unsolved, self._unsolved = self._unsolved, None
        if unsolved is not None and unsolved:
            warnings.warn(
                f"The solver of model={self.name} stopped at model.iterations={self.iterations} "
                f"before it reached model.tolerance={self.tolerance}, so its draws are inexact. "
                "Raise either.",
                stacklevel=1,
            )

    def denoise(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        """The state itself, because the conditional mean of the experts alone is zero."""
        return x

    @torch.no_grad()
    def constrain(self) -> None:
        self.weight.div_(self.weight.square().sum((1, 2, 3), keepdim=True).sqrt())
        self.log_shape.clamp_(-4, 4)

    def filter_bank(self) -> Tensor:
        return self.experts()[0].detach()
