"""The spike-and-slab RBM of Luo, Carrier, Courville and Bengio."""

import math

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.errors import choice, flag, integer, number, positive
from texgen.kernels import full_sharing, tiled_sharing
from texgen.kernels.draws import add_noise, spike_slab
from texgen.kernels.sweeps import inherits, spike_slab_sweep
from texgen.layers import Sharing
from texgen.layers.units import per_map, spike_logits
from texgen.models.base import Capability, LatentModel
from texgen.runtime import noise_like

LOG_ALPHA_RANGE = 0.0, math.log(1000)
_PRECISION_RANGE = 2.0  # Lambda stays within this factor of where it starts
_MOST_LOAD = 0.9  # the share of Lambda that the slabs may cancel


def slab_energy(active: Tensor, log_alpha: Tensor, mu: Tensor, bias: Tensor) -> Tensor:
    """(N,): the energy of spikes times slabs (N, F, h, w), with unused slabs integrated out."""
    constant = per_map((math.log(2 * math.pi) - log_alpha) / 2 - bias)
    each = per_map(log_alpha.exp()) / 2 * (active - per_map(mu)).square() + constant
    return (each * (active != 0)).sum((1, 2, 3))


def signed(data: Tensor, negatives: Tensor | None = None) -> tuple[Tensor, Tensor]:
    """Both batches as one, and each image's share (N, 1, 1, 1) in a gradient per pixel."""
    shares = data.new_full((len(data), 1, 1, 1), 1 / data[:, 0].numel())
    if negatives is None:
        return data, shares
    return torch.cat([data, negatives]), torch.cat([shares, -shares])


class TssRBM(LatentModel, name="tssrbm"):
    """The mu-ssRBM. Each filter j and place c has a binary spike h and a real slab s:

        E(x, s, h) = x.(Lambda + sum_jc Phi_jc h_jc) x / 2
                     + sum_jc [alpha_j (s_jc - mu_j h_jc)^2 / 2 - b_j h_jc - w_j.x_c s_jc h_jc]

    Lambda has one value for each channel. Phi_j is diagonal over the filter's pixels, and zero
    without `phi`. A hidden state is the product s h, because a slab matters only under a spike.
    """

    capabilities = Capability.POOLING

    def __init__(
        self,
        channels: int = 1,
        filters: int = 32,
        filter_size: int = 11,
        sharing: str = "tiled",
        offsets: int | None = None,
        precision: float = 16.0,
        alpha: float = 100.0,
        initial_bias: float = -2.0,
        phi: bool = False,
        tuned: bool = True,
    ) -> None:
        super().__init__(
            integer("channels", channels),
            filters=filters,
            filter_size=filter_size,
            sharing=sharing,
            offsets=offsets,
            precision=precision,
            alpha=alpha,
            initial_bias=initial_bias,
            phi=phi,
            tuned=tuned,
        )
        self.sharing: Sharing
        if choice("model.sharing", sharing, ("tiled", "full")) == "tiled":
            self.sharing = tiles = tiled_sharing(filter_size, offsets, tuned)
            self.sets = len(tiles.shifts)
        else:
            self.sharing, self.sets = full_sharing(filter_size, tuned), 1
        self.reach, self.stride, self.rim = filter_size, self.sharing.stride, self.sharing.rim
        self.tuned = tuned
        maps = integer("model.filters", filters) * self.sets

        def filled(count: int, value: float) -> nn.Parameter:
            return nn.Parameter(torch.full((count,), value))

        self.weight = nn.Parameter(torch.zeros(maps, channels, filter_size, filter_size))
        self.bias = filled(maps, number("model.initial_bias", initial_bias))
        self.mu = filled(maps, 1.0)
        self.log_alpha = filled(maps, math.log(number("model.alpha", alpha, 1, 1000)))
        self.log_precision = filled(channels, math.log(positive("model.precision", precision)))
        self.phi = nn.Parameter(torch.zeros_like(self.weight)) if flag("model.phi", phi) else None
        self.reset_parameters()

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        self.log_alpha.fill_(math.log(self.settings["alpha"]))  # `constrain` may have raised it
        self.weight.copy_(0.02 * self.step_scales()["weight"] * noise_like(self.weight, generator))
        self.constrain()

    def step_scales(self) -> dict[str, float]:
        # With full sharing a pixel lies under K times as many units of each filter.
        weight = self.stride / self.reach
        return {"weight": weight, "phi": 0.01, "mu": 0.1, "log_alpha": 0.1, "log_precision": 0.01}

    def _spike_bias(self, x: Tensor) -> Tensor:
        """(F,), or with Phi (N, F, h, w)."""
        if self.phi is None:
            return self.bias
        return per_map(self.bias) - self.sharing.up(x.square(), self.phi) / 2

    def _gaussian_energy(self, x: Tensor) -> Tensor:
        return (self.pixel_precision() * x.square()).sum((1, 2, 3)) / 2

    def _responses_and_logits(self, x: Tensor) -> tuple[Tensor, Tensor]:
        response = self.sharing.up(x, self.weight)
        return response, spike_logits(response, self.log_alpha.exp(), self.mu, self._spike_bias(x))

    def energy(self, x: Tensor, hidden: Tensor) -> Tensor:
        coupling = (self.sharing.up(x, self.weight) * hidden).sum((1, 2, 3))
        slabs = slab_energy(hidden, self.log_alpha, self.mu, self._spike_bias(x))
        return self._gaussian_energy(x) + slabs - coupling

    def free_energy(self, x: Tensor) -> Tensor:
        logits = self._responses_and_logits(x)[1]
        return self._gaussian_energy(x) - F.softplus(logits).sum((1, 2, 3))

    def gradients(self, x: Tensor) -> dict[str, Tensor]:
        return self._gradients(*signed(x))

    def contrastive_gradients(self, data: Tensor, negatives: Tensor) -> dict[str, Tensor]:
        if not inherits(self, TssRBM, ("gradients",)):
            return super().contrastive_gradients(data, negatives)
        return self._gradients(*signed(data, negatives))

    @torch.no_grad()
    def _gradients(self, x: Tensor, shares: Tensor) -> dict[str, Tensor]:
        """The gradients of the images' free energies, summed with `shares` (N, 1, 1, 1)."""
        response, logits = self._responses_and_logits(x)
        spike, alpha, over = logits.sigmoid_().mul_(-shares), self.log_alpha.exp(), (0, 2, 3)
        driven = spike * response
        active = torch.addcdiv(spike * per_map(self.mu), driven, per_map(alpha))
        gradients = {
            "weight": self.sharing.weight_gradient(x, active),
            "bias": spike.sum(over),
            "mu": driven.sum(over),
            "log_alpha": driven.mul_(response).sum(over) / (-2 * alpha),
            "log_precision": self.log_precision.exp() * (x.square() * shares).sum(over) / 2,
        }
        if self.phi is not None:
            gradients["phi"] = self.sharing.weight_gradient(x.square(), spike) / -2
        return gradients

    @torch.no_grad()
    def sample_hidden(
        self,
        x: Tensor,
        generator: torch.Generator,
        temperature: float = 1,
        mean_slabs: bool = False,
    ) -> Tensor:
        """Spikes times slabs (N, F, h, w)."""
        units = self.log_alpha.exp(), self.mu, self._spike_bias(x)
        response = self.sharing.up(x, self.weight)
        return spike_slab(response, *units, generator, temperature, self.tuned, mean_slabs)

    def pixel_precision(self) -> Tensor:
        """Lambda (C, 1, 1)."""
        return per_map(self.log_precision.exp())

    def pixel_conditional(self, hidden: Tensor, x: Tensor) -> tuple[Tensor, Tensor]:
        """The precision of each pixel given `hidden`, and that times its mean."""
        size, precision = (x.shape[2], x.shape[3]), self.pixel_precision()
        if self.phi is not None:
            precision = precision + self.sharing.down((hidden != 0).to(x.dtype), self.phi, size)
        return precision, self.sharing.down(hidden, self.weight, size)

    def visible_mean(self, hidden: Tensor, x: Tensor, free: Tensor | None = None) -> Tensor:
        precision, pull = self.pixel_conditional(hidden, x)
        return pull / precision

    @torch.no_grad()
    def sample_visible(
        self,
        hidden: Tensor,
        x: Tensor,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> Tensor:
        precision, pull = self.pixel_conditional(hidden, x)
        spread = precision.rsqrt()
        return add_noise(pull * spread, math.sqrt(temperature), generator, self.tuned).mul_(spread)

    def fused_sweep(
        self, x: Tensor, generator: torch.Generator, temperature: float, free: Tensor | None
    ) -> Tensor | None:
        """Both draws of a Gibbs sweep by kernels, or None if none suits."""
        steps = "sample_hidden", "sample_visible", "visible_mean"
        if not (self.tuned and self.phi is None and inherits(self, TssRBM, steps)):
            return None
        layer = self.sharing, self.weight, (self.log_alpha, self.mu, self.bias), self.log_precision
        return spike_slab_sweep(*layer, x, generator, temperature, free)

    def denoise(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        return self.visible_mean(self.sample_hidden(x, generator, temperature, mean_slabs=True), x)

    def load(self) -> Tensor:
        """A bound on the share of Lambda that the slabs cancel. Under 1, the density is proper.

        Tiles of one set do not overlap, so a set cancels no more than the top eigenvalue of its
        filters' Gram matrix. That is at most the fourth root of the norm of its fourth power.
        """
        scale = (self.log_alpha[:, None] + self.log_precision).div(-2).exp()
        banks = (self.weight * scale[..., None, None]).flatten(1).unflatten(0, (self.sets, -1))
        gram = banks @ banks.mT
        size = torch.linalg.matrix_norm(gram, keepdim=True).clamp(min=1e-12)
        tops = size.flatten() * torch.linalg.matrix_norm((gram / size).matrix_power(4)) ** 0.25
        return tops.sum() * (self.reach / self.stride) ** 2

    @torch.no_grad()
    def constrain(self) -> None:
        start, leeway = math.log(self.settings["precision"]), math.log(_PRECISION_RANGE)
        self.log_precision.clamp_(start - leeway, start + leeway)
        if self.phi is not None:
            self.phi.clamp_(min=0)
        # Narrower slabs lighten the load and keep the mean. Filters shrink only as a last resort.
        self.log_alpha.clamp_(*LOG_ALPHA_RANGE)
        excess = (self.load() / _MOST_LOAD).log().clamp(min=0)
        room = torch.minimum(excess, LOG_ALPHA_RANGE[1] - self.log_alpha)
        self.log_alpha.add_(room)
        self.weight.mul_(((room - excess) / 2).exp()[:, None, None, None])

    def filter_bank(self) -> Tensor:
        return self.weight.detach()
