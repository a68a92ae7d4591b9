"""Learning the taps of histogram filters, square or of any shape within a window.

A bank is (filters, window * window), with zeros where a filter has no tap. Patches are rows of
the same length, in levels scaled to -1/2..1/2, so that a filter with sum |taps| = 1 and zero mean
responds within -1/2..1/2.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.imaging.patches import random_patches
from texgen.layers.cliques import Feature
from texgen.runtime import noise_like, uniform_like

_PATCHES, _STARTS = 4096, 4
_FIRST_BINS = 4
_MOST_TAP = 0.25  # of the sum of magnitudes; two larger taps would only repeat a pair


def energy_gradient(bank: Tensor, patches: Tensor, theta: Tensor) -> Tensor:
    """The derivative by `bank` of `(soft_histograms(bank, patches, bins) * theta).sum()`."""
    bins = theta.shape[1]
    place = (bank @ patches.T + 0.5) * bins - 0.5
    slopes = F.pad(theta.diff(), (1, 1)).gather(1, (place.floor().long() + 1).clamp(0, bins))
    return slopes @ patches * (bins / len(patches))


def soft_histograms(bank: Tensor, patches: Tensor, bins: int) -> Tensor:
    """(filters, bins), with each response shared between its two nearest bins, to a 1024th."""
    place = ((bank @ patches.T + 0.5) * bins - 0.5).clamp_(0, bins - 1)
    lower, share = place.long(), (place.frac() * 1024).long()
    sums = lower.new_zeros(len(bank), bins + 1).scatter_add_(1, lower, 1024 - share)
    return sums.scatter_add_(1, lower + 1, share)[:, :-1] / (1024 * len(patches))


@dataclass(frozen=True)
class Freeform:
    """Filters within a square `window`, with at most `taps` that are not zero."""

    window: int
    taps: int
    l1: float
    bins: int
    levels: int

    def patches(self, pictures: Tensor, generator: torch.Generator) -> Tensor:
        """Random patches of `pictures` (N, H, W)."""
        scaled = pictures[:, None] / (self.levels - 1) - 0.5
        count = _PATCHES // len(pictures) + 1
        return torch.cat(
            [random_patches(p, count, self.window, generator) for p in scaled]
        ).flatten(1)

    def project(self, bank: Tensor, shrinkage: float = 0) -> Tensor:
        """Apply the L1 penalty, keep the largest taps, and restore zero mean, bounds and scale."""
        if self.taps < bank.shape[1]:
            sizes = bank.abs()
            cut = sizes.topk(self.taps + 1).values[:, -1:]
            shrunk = bank.sign() * (sizes - shrinkage).clamp(min=1e-9)
            bank = shrunk * (
                sizes > torch.maximum(cut, sizes.topk(5).values[:, -1:].clamp(max=shrinkage))
            )
        bank = F.normalize(bank, p=1).clamp(-_MOST_TAP, _MOST_TAP)
        used = bank != 0
        mean = bank.sum(1, keepdim=True) / used.sum(1, keepdim=True).clamp(min=1)
        return F.normalize(bank - mean * used, p=1)

    def random(self, count: int, like: Tensor, generator: torch.Generator) -> Tensor:
        """Noise. Sparse filters start at a random spread about the middle."""
        bank = noise_like(like.new_empty(count, self.window**2, dtype=torch.float32), generator)
        line = torch.linspace(-1, 1, self.window, device=like.device).square()
        if self.taps < bank.shape[1]:
            spread = 0.2 + uniform_like(bank[:, :1], generator)
            bank = bank * (-(line[:, None] + line).flatten() / spread.square()).exp()
        return self.project(bank)

    def moved(self, bank: Tensor, direction: Tensor, rate: float) -> Tensor:
        """A step whose largest change is `rate` times the mean tap."""
        step = rate / min(self.taps, self.window**2)
        return self.project(bank + step * F.normalize(direction, p=torch.inf), self.l1 * step)

    def pretrain(
        self, example: Tensor, samples: Tensor, steps: int, generator: torch.Generator
    ) -> Tensor:
        """A few filters whose histograms differ most in L1 between the two sets of pictures.

        The bins double as it goes, so that the first steps can move mass a long way.
        """
        bank, stages = self.random(_STARTS, example, generator), [_FIRST_BINS]
        while stages[-1] < self.bins:
            stages.append(min(2 * stages[-1], self.bins))
        momentum = torch.zeros_like(bank)
        for step in range(steps):
            bins = stages[step * len(stages) // steps]
            if step % 10 == 0:
                real, made = (self.patches(pictures, generator) for pictures in (example, samples))
            signs = (soft_histograms(bank, real, bins) - soft_histograms(bank, made, bins)).sign()
            gradient = energy_gradient(bank, real, signs) - energy_gradient(bank, made, signs)
            # Only the taps' proportions matter, so a change of scale is no progress.
            gradient -= bank.sign() * (gradient * bank).sum(1, keepdim=True)
            momentum.lerp_(F.normalize(gradient), 0.3)
            bank = self.moved(bank, momentum, 0.1 + 0.7 * (1 - step / steps))
        return bank

    def features(self, bank: Tensor) -> list[Feature]:
        result = []
        for taps in bank.cpu():
            used = taps.nonzero()[:, 0].tolist()
            offsets = tuple(divmod(place, self.window) for place in used)
            result.append(Feature("filter", offsets, tuple(taps[used].tolist()), self.bins))
        return result

    def bank(self, features: Sequence[Feature]) -> Tensor:
        """The inverse of `features`, on the CPU."""
        bank = torch.zeros(len(features), self.window, self.window)
        for taps, feature in zip(bank, features, strict=True):
            taps[tuple(torch.tensor(feature.offsets).T)] = torch.tensor(feature.taps)
        return bank.flatten(1)
