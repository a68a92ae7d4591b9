"""The convolutional Gaussian RBM of Gao and Roth."""

from typing import Any, Self

import torch
from torch import Tensor

from texgen.errors import choice, flag, integer, number, positive
from texgen.imaging.analysis import period
from texgen.kernels import full_sharing
from texgen.kernels.sweeps import inherits
from texgen.models.boltzmann.gaussian_rbm import GaussianRBM
from texgen.models.boltzmann.spectral import clip_singular_values, spectral_norms
from texgen.runtime import noise_like

_SMALLEST_FILTER, _LARGEST_FILTER = 13, 33


class CGRBM(GaussianRBM, name="cgrbm"):
    """A `GaussianRBM` with every filter at every place. Only the filters are learnt:

        E(x, h) = x.x / (2 gamma) - sum_jc h_jc (w_j.x_c + b_j),   b_j = -bias_ratio |w_j|

    Each filter has zero mean and a norm of at most `norm_cap / gamma`. Given a `contrast`, the
    cap moves until the samples have that share of the data's deviation. `centred` adds the
    centre term, which with zero-mean filters changes the energy along the border only.
    The `norm` is "euclidean", or "spectral": the largest singular value of the filter as a matrix.
    The defaults here are the paper's.
    """

    cap: Tensor
    _seen: tuple[Tensor, Tensor] | None = None  # the last images of `gradients`, and their activity

    def __init__(
        self,
        channels: int = 1,
        filters: int = 15,
        filter_size: int = 9,
        gamma: float = 0.03,
        bias_ratio: float = 1 / 3,
        norm_cap: float = 0.05,
        contrast: float | None = None,
        centred: bool = False,
        tuned: bool = True,
        norm: str = "euclidean",
    ) -> None:
        super().__init__(
            full_sharing(filter_size, tuned),
            integer("model.filters", filters),
            channels,
            gamma,
            filters=filters,
            filter_size=filter_size,
            bias_ratio=bias_ratio,
            norm_cap=norm_cap,
            contrast=contrast,
            centred=centred,
            tuned=tuned,
            norm=norm,
        )
        self.norm = choice("model.norm", norm, ("euclidean", "spectral"))
        self.bias_ratio = number("model.bias_ratio", bias_ratio)
        self.contrast = contrast if contrast is None else positive("model.contrast", contrast)
        self.centred = flag("model.centred", centred)
        self.register_buffer("bias", torch.zeros(filters))
        self.register_buffer("cap", torch.tensor(positive("model.norm_cap", norm_cap) / gamma))
        self.reset_parameters()

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        if settings.get("filter_size") == "auto":
            settings["filter_size"] = _filter_size(example)
        return super().for_example(example, generator, **settings)

    def randomise(self, generator: torch.Generator) -> None:
        self.weight.copy_(0.01 * self.step_scales()["weight"] * noise_like(self.weight, generator))
        self.centre.fill_(0.3 * self.centred)
        self.constrain()

    def step_scales(self) -> dict[str, float]:
        # A pixel sums gamma * F * K * K weights. The paper's sizes give 1.
        return {"weight": (0.03 * 15 * 9 * 9) / (self.gamma * self.weight[:, 0].numel())}

    @torch.no_grad()
    def gradients(self, x: Tensor) -> dict[str, Tensor]:
        gradient, activity = self.sharing.statistics(x, self.weight, self.bias, self.centre)
        self._seen = x, activity  # `adapt` comes next, and needs no pass of its own
        return {"weight": gradient / -x[:, 0].numel()}

    @torch.no_grad()
    def contrastive_gradients(self, data: Tensor, negatives: Tensor) -> dict[str, Tensor]:
        if not inherits(self, CGRBM, ("gradients",)):
            return super().contrastive_gradients(data, negatives)
        layer = self.weight, self.bias, self.centre
        gradient, activity = self.sharing.contrasted_statistics(data, negatives, *layer)
        self._seen = data, activity
        return {"weight": gradient / -data[:, 0].numel()}

    @torch.no_grad()
    def adapt(self, data: Tensor, negatives: Tensor) -> None:
        seen, self._seen = self._seen, None
        if self.centred:
            activity = seen[1] if seen and seen[0] is data else self.hidden_activity(data)
            self.centre.lerp_(activity, 0.02)
        if self.contrast is not None:
            shown = (negatives.var() - self.gamma).clamp(min=0).sqrt()
            shortfall = (self.contrast * data.std() - shown).clamp(-0.1, 0.1)
            # Held near the norms, the cap can act at once when the contrast overshoots.
            slack = (1.1 * self._norms().max()).clamp(
                min=self.settings["norm_cap"] / self.gamma / 4
            )
            self.cap.mul_((0.02 * shortfall).exp()).clamp_(max=slack)

    def hidden_activity(self, x: Tensor) -> Tensor:
        """The share (F,) of each filter's units that are on."""
        return self.sharing.statistics(x, self.weight, self.bias, self.centre)[1]

    @torch.no_grad()
    def constrain(self) -> None:
        self.weight.sub_(self.weight.mean((2, 3), keepdim=True))
        if self.norm == "spectral":
            clipped = clip_singular_values(self.weight.flatten(1, 2), self.cap)
            self.weight.copy_(clipped.view_as(self.weight))
        norms = self._norms()
        shrinking = (self.cap / norms).clamp_(max=1)
        self.weight.mul_(shrinking.view(-1, 1, 1, 1))
        self.bias.copy_(norms * shrinking).mul_(-self.bias_ratio)

    def _norms(self) -> Tensor:
        if self.norm == "spectral":
            return spectral_norms(self.weight.flatten(1, 2))
        return self.weight.flatten(1).norm(dim=1)


def _filter_size(example: Tensor) -> int:
    """A filter must see a whole cell of the lattice and a little of the next."""
    wanted = round((period(example) or 0) + 6) | 1
    room = min(example.shape[1:]) // 3
    return min(max(wanted, _SMALLEST_FILTER), _LARGEST_FILTER, room)
