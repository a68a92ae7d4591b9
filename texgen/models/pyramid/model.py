"""A coarse-to-fine stack of convolutional random fields, for photographs."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any, Self

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.errors import TexgenError, flag, integer, number
from texgen.imaging.patches import enlarge, halve, halve_known
from texgen.imaging.scale import measure_pattern
from texgen.models.base import Size
from texgen.models.pyramid.coarse_to_fine import CoarseToFine, near, spread_misfit
from texgen.models.pyramid.coarse_to_fine import Window as Window
from texgen.models.pyramid.gaussian_field import GaussianField
from texgen.models.pyramid.level import Level, Steer
from texgen.runtime import noise_like

# A lattice needs a long sight. With one, an irregular picture would be learnt by heart.
_LATTICE_DILATIONS, _LAYOUT_DILATIONS, _DETAIL_DILATIONS = (1, 2, 4, 2, 1), (1, 2, 1, 1), (1, 1, 1)
_LEAST_STEERED = 8  # pixels a side; fewer have no spectrum to speak of
_LAYOUT_ANGLE, _LAYOUT_CHURN, _FILL_CHURN = 1.4, 0.6, 0.3
_INSPECTION_ANGLE = 0.7  # the noise that the denoisers are told to expect in a picture


class Pyramid(CoarseToFine, name="pyramid"):
    """With x_l the picture halved l times, and L = levels - 1:

        p(x) = p(x_L) prod_l p(x_l - enlarge(x_(l+1)) | x_(l+1))

    Each factor is a `Level`. The coarsest starts from a `GaussianField`, which also steers it.
    Colours are partly whitened by PCA. `scales` is a clearer name for `levels`.
    """

    def __init__(
        self,
        channels: int = 1,
        levels: int = 4,
        regular: bool = True,
        width: int = 48,
        layout_sweeps: int = 60,
        detail_sweeps: int = 8,
        context_noise: float = 0.2,
        *,
        scales: int | None = None,
    ) -> None:
        levels = levels if scales is None else scales
        super().__init__(
            integer("channels", channels),
            levels=integer("model.scales (model.levels; or auto)", levels, 1, 9),
            regular=flag("model.regular (or auto)", regular),
            width=integer("model.width", width),
            layout_sweeps=integer("model.layout_sweeps", layout_sweeps),
            detail_sweeps=integer("model.detail_sweeps", detail_sweeps),
            context_noise=number("model.context_noise", context_noise, 0),
        )
        details = [Level(channels, width, _DETAIL_DILATIONS, True) for _ in range(levels - 1)]
        layout = Level(channels, width, _LATTICE_DILATIONS if regular else _LAYOUT_DILATIONS, False)
        self.levels: Any = nn.ModuleList([*details, layout])
        self.field = GaussianField(channels)
        self.top, self.regular = levels - 1, regular
        self.reach = (layout.rim // 2) << self.top
        self.reset_parameters()

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        """NaN marks the pixels of `example` that are not to be learnt from."""
        known = example[0].isfinite()
        if (scales := settings.pop("scales", None)) is not None:
            settings["levels"] = scales
        levels, regular, pattern = measure_pattern(example.nan_to_num(), known)
        for key, found in (("levels", levels), ("regular", regular)):
            settings[key] = found if settings.get(key, "auto") == "auto" else settings[key]
        model = super().for_example(example, generator, **settings)
        model.note = (
            f"{pattern}: {model.top + 1} level(s), with the layout at 1/{2**model.top} scale."
        )
        return model

    def randomise(self, generator: torch.Generator) -> None:
        for level in self.levels:
            level.randomise(generator)

    @torch.no_grad()
    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        known, example = example[0].isfinite(), example.nan_to_num()
        x, seen = self._measure_colours(example, known), known[None, None]
        for level in self.levels:
            own, inner = x, seen
            if level is not self.levels[-1]:
                x, seen = halve_known(x, seen)
                own = own[..., : 2 * x.shape[2], : 2 * x.shape[3]]
                own = own - enlarge(x, (own.shape[2], own.shape[3]))
                inner = F.interpolate(seen.to(x), scale_factor=2) > 0
            if not inner.any():
                raise TexgenError("Too little of the picture is left to learn from. Show more.")
            values = own[0][:, inner[0, 0]]
            level.scale.copy_(values.square().mean().sqrt().clamp(min=1e-3))
            level.marginal.fit(values / level.scale)
        self.field.fit(x[0] / self.levels[-1].scale, seen[0, 0])

    def context(self, coarse: Tensor, size: Size, depth: int, generator: torch.Generator) -> Tensor:
        """`coarse` enlarged for level `depth`, with noise that teaches the level to mend it."""
        spread = self.settings["context_noise"] * self.levels[depth].scale
        return enlarge(torch.addcmul(coarse, noise_like(coarse, generator), spread), size)

    def unexplained(self, x: Tensor) -> Tensor:
        """What the denoisers of the two finest levels take from `x` (N, C, H, W), for `detect`."""
        (height, width), count = x.shape[2:], min(2, self.top + 1)
        margin, step = self.levels[count - 1].rim << count, 2 << count
        sides = margin, margin + -width % step, margin, margin + -height % step
        fine, angle = F.pad(self.encode(x), sides), _INSPECTION_ANGLE
        total = torch.zeros_like(fine)
        for depth, level in enumerate(self.levels[:count]):
            given, coarse = torch.zeros_like(fine[:, :1]), halve(fine)
            if depth < self.top:
                base = enlarge(coarse, (fine.shape[2], fine.shape[3]))
                fine, given = fine - base, torch.cat([given, base], 1)
            z, rim = math.cos(angle) * fine / level.scale, [level.rim] * 4
            velocity = level(F.pad(z, rim), F.pad(given, rim), x.new_full((len(x),), angle))
            clean = math.cos(angle) * z - math.sin(angle) * velocity
            total += F.interpolate(fine - clean * level.scale, total.shape[2:], mode="bilinear")
            fine = coarse
        return total[..., margin : margin + height, margin : margin + width]

    def _rims(self, filling: bool) -> list[int]:
        return [level.rim for level in self.levels]

    def _make(
        self,
        depth: int,
        coarse: Tensor,
        size: Size,
        truth: list[Tensor] | None,
        matched: bool,
        generator: torch.Generator,
        done: Callable[[int], object],
    ) -> Tensor:
        level, sweeps, count = self.levels[depth], self._sweeps(depth), len(coarse)
        z = noise_like(coarse.new_empty(count, self.channels, *size), generator)
        given = (
            z.new_zeros(count, 1, *size) if truth is None else truth[1].to(z).expand_as(z[:, :1])
        )
        base, start, churn = z.new_zeros(()), math.pi / 2, 0.0
        steers: list[Steer] = [level.marginal.steer] if matched else []
        # Beyond the picture's border, only what the hole can see needs making.
        wanted = None if truth is None else (near(truth[2], level.rim) & ~truth[1])[0, 0]
        if matched and wanted is not None:
            steers = [partial(level.marginal.steer_within, wanted.flatten().nonzero()[:, 0])]
        if depth < self.top:
            base = self.context(coarse, size, depth, generator)
            if truth is not None:
                base += spread_misfit(truth[0] - base, given)
            given = torch.cat([given, base], 1)
        else:
            churn = _LAYOUT_CHURN if truth is None else _FILL_CHURN
        if depth == self.top and truth is None:
            layout, start = self.field.layout(count, size, generator), _LAYOUT_ANGLE
            z = math.cos(start) * layout.sample(generator) + math.sin(start) * z
            if min(size) >= _LEAST_STEERED:
                steers.insert(0, layout.steer)
        clamped = None if truth is None else (truth[0] - base) / level.scale
        angles = [start * (1 - i / sweeps) ** 1.2 for i in range(sweeps + 1)]
        z = level.anneal(z, given, clamped, angles, churn, generator, done, steers, wanted)
        return z.mul_(level.scale).add_(base)
