"""The upper layers of a deep belief network. Their `x` is the hidden maps of the layer below."""

import math
from abc import abstractmethod
from collections.abc import Sequence

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.kernels.draws import bernoulli, spike_slab
from texgen.kernels.stacked import CompiledStackedSharing, rounded_response
from texgen.kernels.sweeps import inherits, stacked_sweeps
from texgen.layers import FullSharing
from texgen.layers.units import per_map, spike_logits
from texgen.models.base import LatentModel, Size
from texgen.models.boltzmann.tssrbm import LOG_ALPHA_RANGE, signed, slab_energy
from texgen.runtime import noise_like

_OVER = (0, 2, 3)


class StackedRBM(LatentModel):
    """Binary hidden units g, each over 2x2 cells of all the visible maps:

        E(x, g) = visible_energy(x) - sum_jc [(g_jc - centre_j) U_j.(x_c - mean) + rho_j g_jc]

    Away from the border, `centre` and `mean` only shift the biases. They make learning steadier,
    and stand in for the units that the border cuts off.
    """

    mean: Tensor
    centre: Tensor
    grows_by_turns = True
    _seen: tuple[Tensor, Tensor] | None = None  # the last update's data, and their activity

    def __init__(self, channels: int, filters: int, tuned: bool = True) -> None:
        super().__init__(channels, filters=filters, tuned=tuned)
        self.sharing, self.tuned = (CompiledStackedSharing if tuned else FullSharing)(2), tuned
        self.reach, self.stride, self.rim = 2, 1, 1
        # In this order of memory, the filters are already the matrix that the passes multiply by.
        self.weight = nn.Parameter(torch.zeros(2, 2, filters, channels).permute(2, 3, 0, 1))
        self.rho = nn.Parameter(torch.full((filters,), -2.0))
        self.bias = nn.Parameter(torch.zeros(channels))
        self.register_buffer("mean", torch.zeros(channels))
        self.register_buffer("centre", self.rho.detach().sigmoid())
        self.reset_parameters()

    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        self.start_from(example[None])

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        self.weight.copy_(0.01 * noise_like(self.weight, generator))

    @torch.no_grad()
    def start_from(self, x: Tensor) -> None:
        """Give each visible map the statistics that it has in `x`."""
        self.mean.copy_(x.mean(_OVER))
        self.bias.copy_((x != 0).to(x.dtype).mean(_OVER).logit(1e-3))

    @property
    def seed_side(self) -> int:
        return 3

    @property
    def pace(self) -> int:
        return 1

    def blank(self, count: int, size: Size) -> Tensor:
        return self.mean.repeat(count, *size, 1).movedim(3, 1)

    def step_scales(self) -> dict[str, float]:
        return {"weight": 8 / math.sqrt(4 * self.channels)}

    @abstractmethod
    def visible_energy(self, x: Tensor) -> Tensor:
        """(N,)."""

    @abstractmethod
    def visible_gradients(self, x: Tensor) -> dict[str, Tensor]:
        """The derivatives of the summed `visible_energy`."""

    def descend(self, hidden: Tensor, generator: torch.Generator, temperature: float) -> Tensor:
        """What `hidden` passes down on the way to a picture."""
        return self.sample_visible(hidden, hidden, generator, temperature)

    def _response(self, x: Tensor) -> Tensor:
        return self.sharing.up(x - per_map(self.mean), self.weight)

    def _rounded_response(self, x: Tensor) -> Tensor:
        """For draws and updates, whose own noise is far larger than the rounding."""
        return rounded_response(self.sharing, x, self.mean, self.weight)

    def _pull(self, hidden: Tensor) -> Tensor:
        size = (hidden.shape[2] + 1, hidden.shape[3] + 1)
        return self.sharing.emit(hidden, self.weight, self.centre, size)

    def energy(self, x: Tensor, hidden: Tensor) -> Tensor:
        gain = (hidden - per_map(self.centre)) * self._response(x) + hidden * per_map(self.rho)
        return self.visible_energy(x) - gain.sum((1, 2, 3))

    def free_energy(self, x: Tensor) -> Tensor:
        response = self._response(x)
        gain = F.softplus(response + per_map(self.rho)) - per_map(self.centre) * response
        return self.visible_energy(x) - gain.sum((1, 2, 3))

    def hidden_probabilities(self, x: Tensor) -> Tensor:
        return (self._response(x) + per_map(self.rho)).sigmoid()

    @torch.no_grad()
    def gradients(self, x: Tensor) -> dict[str, Tensor]:
        visible = {name: g / x[:, 0].numel() for name, g in self.visible_gradients(x).items()}
        return visible | self._hidden_gradients(*signed(x), self.hidden_probabilities(x))

    @torch.no_grad()
    def contrastive_gradients(self, data: Tensor, negatives: Tensor) -> dict[str, Tensor]:
        if not inherits(self, StackedRBM, ("gradients",)):
            return super().contrastive_gradients(data, negatives)
        x, shares = signed(data, negatives)
        on = self._rounded_response(x).add_(per_map(self.rho)).sigmoid_()
        self._seen = data, on[: len(data)].mean(_OVER)  # for `adapt`, which comes next
        plus, minus = self.visible_gradients(data), self.visible_gradients(negatives)
        cells = data[:, 0].numel()
        visible = {name: (plus[name] - minus[name]) / cells for name in plus}
        return visible | self._hidden_gradients(x, shares, on)

    def _hidden_gradients(self, x: Tensor, shares: Tensor, on: Tensor) -> dict[str, Tensor]:
        """Summed with `shares` (N, 1, 1, 1). The hidden probabilities `on` are overwritten."""
        rho = -shares.flatten() @ on.sum((2, 3))
        pull = on.sub_(per_map(self.centre)).mul_(-shares)
        return {"rho": rho, "weight": self.sharing.weight_gradient(x - per_map(self.mean), pull)}

    @torch.no_grad()
    def adapt(self, data: Tensor, negatives: Tensor) -> None:
        seen, self._seen = self._seen, None
        if not (seen and seen[0] is data):
            seen = data, self.hidden_probabilities(data).mean(_OVER)
        self.centre.lerp_(seen[1], 0.01)

    @torch.no_grad()
    def sample_hidden(
        self, x: Tensor, generator: torch.Generator, temperature: float = 1
    ) -> Tensor:
        return bernoulli(self._rounded_response(x), self.rho, generator, temperature, self.tuned)

    def fused_sweep(
        self, x: Tensor, generator: torch.Generator, temperature: float, free: Tensor | None
    ) -> Tensor | None:
        """Both draws of a Gibbs sweep by kernels, or None if none suits."""
        return self.fused_sweeps(x, generator, [temperature], free)

    def fused_sweeps(
        self,
        x: Tensor,
        generator: torch.Generator,
        temperatures: Sequence[float],
        free: Tensor | None,
    ) -> Tensor | None:
        """A `fused_sweep` at each temperature, with the checks made once, or None."""
        steps, slabs = ("fused_sweep", "sample_hidden", "sample_visible"), tuple[Tensor, ...]()
        if inherits(self, SpikeSlabVisibleRBM, steps):
            slabs = self.get_parameter("log_alpha"), self.get_parameter("mu")
        elif not inherits(self, BinaryRBM, steps):
            return None
        units = (self.rho, self.centre), (self.mean, self.bias, *slabs)
        return stacked_sweeps(self.sharing, self.weight, *units, x, generator, temperatures, free)


class BinaryRBM(StackedRBM):
    """Binary visible units: visible_energy(x) = -sum_ic b_i x_ic."""

    def visible_energy(self, x: Tensor) -> Tensor:
        return -(x * per_map(self.bias)).sum((1, 2, 3))

    def visible_gradients(self, x: Tensor) -> dict[str, Tensor]:
        return {"bias": -x.sum(_OVER)}

    def visible_mean(self, hidden: Tensor, x: Tensor, free: Tensor | None = None) -> Tensor:
        return (self._pull(hidden) + per_map(self.bias)).sigmoid()

    @torch.no_grad()
    def sample_visible(
        self,
        hidden: Tensor,
        x: Tensor,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> Tensor:
        return bernoulli(self._pull(hidden), self.bias, generator, temperature, self.tuned)


class SpikeSlabVisibleRBM(StackedRBM):
    """Visible spikes h and slabs s, held as x = s h:

    visible_energy(s, h) = sum_ic [alpha_i (s_ic - mu_i h_ic)^2 / 2 - b_i h_ic]
    """

    def __init__(self, channels: int, filters: int, tuned: bool = True) -> None:
        super().__init__(channels, filters, tuned)
        self.mu = nn.Parameter(torch.ones(channels))
        self.log_alpha = nn.Parameter(torch.zeros(channels))

    @torch.no_grad()
    def start_from(self, x: Tensor) -> None:
        super().start_from(x)
        # One imagined slab of 1 +- 0.1 serves a map that never spikes.
        spikes = (x != 0).sum(_OVER) + 1
        self.mu.copy_((x.sum(_OVER) + 1) / spikes)
        variance = (x.square().sum(_OVER) + 1.01) / spikes - self.mu.square()
        self.log_alpha.copy_(-variance.clamp(min=1e-6).log())
        self.constrain()

    def step_scales(self) -> dict[str, float]:
        return super().step_scales() | {"mu": 0.05, "log_alpha": 0.1}

    @torch.no_grad()
    def constrain(self) -> None:
        self.log_alpha.clamp_(*LOG_ALPHA_RANGE)

    def visible_energy(self, x: Tensor) -> Tensor:
        return slab_energy(x, self.log_alpha, self.mu, self.bias)

    def visible_gradients(self, x: Tensor) -> dict[str, Tensor]:
        spikes, first, second = (t.sum(_OVER) for t in (x.sign().abs_(), x, x.square()))
        alpha, mu = self.log_alpha.exp(), self.mu
        scatter = second - 2 * mu * first + mu.square() * spikes
        return {
            "bias": -spikes,
            "mu": alpha * (mu * spikes - first),
            "log_alpha": (alpha * scatter - spikes) / 2,
        }

    def visible_mean(self, hidden: Tensor, x: Tensor, free: Tensor | None = None) -> Tensor:
        pull, alpha = self._pull(hidden), self.log_alpha.exp()
        spike = spike_logits(pull, alpha, self.mu, self.bias).sigmoid()
        return spike * (per_map(self.mu) + pull / per_map(alpha))

    @torch.no_grad()
    def sample_visible(
        self,
        hidden: Tensor,
        x: Tensor,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> Tensor:
        return self._draw(hidden, generator, temperature, mean_slabs=False)

    @torch.no_grad()
    def descend(self, hidden: Tensor, generator: torch.Generator, temperature: float) -> Tensor:
        return self._draw(hidden, generator, temperature, mean_slabs=True)

    def _draw(
        self, hidden: Tensor, generator: torch.Generator, temperature: float, mean_slabs: bool
    ) -> Tensor:
        units = self.log_alpha.exp(), self.mu, self.bias
        return spike_slab(
            self._pull(hidden), *units, generator, temperature, self.tuned, mean_slabs
        )
