"""One level of the cascade: sweeps of a mixture, with the example's statistics put back."""

from collections.abc import Callable
from dataclasses import dataclass

import torch
from torch import Tensor, nn

from texgen import progress
from texgen.models.cascade.mixture import Mixture
from texgen.models.cascade.spectrum import Spectrum
from texgen.models.pyramid.marginal import Marginal
from texgen.runtime import noise_like

OVERLAP, _LAST_OVERLAP = 0.25, 0.16  # more of it joins patches up, and less keeps them sharp
# With no doubt, a flat place takes one component over and over, which draws a grid. A fill needs
# more, since it is too small to be matched to the example and would come out dull.
_DOUBT, _FILL_DOUBT = 1.2, 1.6
_ANCHORING = 0.2  # the share of the way back to its start that a fill's layout is taken


@dataclass(frozen=True)
class Role:
    """How the coarsest level differs from the others."""

    brightness: float  # see `Mixture`
    span: int  # see `Spectrum`
    noise: float  # at the first sweep, as a share of the level's deviation
    balancing: float  # the step of the biases


LAYOUT, DETAIL = Role(1, 64, 2, 0.05), Role(0.5, 48, 0.2, 0.1)


class MixtureLevel(nn.Module):
    """The nearest component is too often a dull one, so each has a bias that evens out their use.

    The first sweep sees a blurred picture, and has biases of its own.
    """

    biases: Tensor

    def __init__(self, channels: int, components: int, side: int, stride: int, role: Role) -> None:
        super().__init__()
        self.role = role
        self.mixture = Mixture(channels, components, side, stride, role.brightness)
        self.spectrum, self.marginal = Spectrum(channels, role.span), Marginal(channels)
        self.register_buffer("biases", torch.zeros(2, 1, components))

    def fit(self, views: Tensor, generator: torch.Generator) -> None:
        """Learn from `views` (V, C + 1, H, W), whose last channel is `known`."""
        x, known = views[0, :-1], views[0, -1].clamp(0, 1)
        self.mixture.fit(views, generator)
        self.spectrum.fit(x, known)
        self.marginal.fit(x[:, known >= 0.9 * known.max()])
        self.biases.zero_()

    def sample(
        self,
        start: Tensor,
        sweeps: int,
        generator: torch.Generator,
        done: Callable[[int], object],
        *,
        typical: bool,
        truth: tuple[Tensor, Tensor] | None = None,
        calibrating: bool = False,
    ) -> Tensor:
        """Texture on the tori (N, C, H, W) from a rough `start`.

        What is to be made is `typical` if it is large enough to have the example's statistics.
        `truth` is a picture and the bool (1, 1, H, W) of its pixels that are to be held.
        `calibrating` also improves the biases, and notes the spectrum of raw samples.
        """
        layout, free = self.role == LAYOUT, typical and truth is None

        def restored(x: Tensor, stage: int) -> Tensor:
            if calibrating:
                self.spectrum.note_usual(x, stage)
            return self.spectrum.match(x) if free else self.spectrum.sharpen(x, stage)

        x = start if layout else restored(start, 0)
        if truth is not None:
            x = start = self.spectrum.conditioned(x, *truth)
        biases = self.biases if calibrating else self.biases.repeat(1, len(x), 1)
        spread = self.role.noise * self.marginal.quantiles.square().mean().sqrt()
        doubt = _DOUBT if truth is None else _FILL_DOUBT
        for number in range(sweeps):
            progress.check()
            left, last, own = 1 - number / sweeps, number == sweeps - 1, biases[min(number, 1)]
            x = noise_like(x, generator).mul_(spread * left**2).add_(x)
            x = x if truth is None else torch.where(truth[1], truth[0], x)
            overlap = _LAST_OVERLAP if last else OVERLAP
            x, shares = self.mixture.sweep(x, own, number, overlap, doubt, generator)
            if calibrating or (layout and typical):
                pooled = len(x) // len(own)  # the pictures that share one row of biases
                patches = pooled * x[0, 0].numel() / self.mixture.stride**2
                shares = shares.unflatten(0, (-1, pooled)).mean(1)
                own -= self.role.balancing * self.mixture.excess(shares, patches)
            if layout and truth is not None:  # the start carries the lines of the known pixels
                x.lerp_(start, _ANCHORING * left)
            x = restored(x, 1)
            if free and (layout or last):
                x = self.marginal.steer(x)
            done(x[0, 0].numel())
        return x if truth is None else self.spectrum.conditioned(x, *truth)
