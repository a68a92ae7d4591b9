"""The cascade: mixtures of patches draw a photo's shapes, and a generator adds its grain."""

import math
from collections.abc import Callable
from typing import Any, Self

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen import progress
from texgen.errors import TexgenError, integer
from texgen.imaging.patches import enlarge, halve, halve_known
from texgen.models.base import Size
from texgen.models.cascade.level import DETAIL, LAYOUT, OVERLAP, MixtureLevel
from texgen.models.cascade.upsampler import Upsampler
from texgen.models.cascade.views import bridged, halvings
from texgen.models.pyramid.coarse_to_fine import SMALLEST_SIDE, CoarseToFine, spread_misfit
from texgen.models.pyramid.gaussian_field import GaussianField

_LAYOUT_SIDE = 48  # the example's shorter side keeps at least this at the coarsest level
_LAYOUT_VARIANCE = 0.1  # and this share of its variance
_LAYOUT_PATCH, _DETAIL_PATCH = 16, 8
_COMPONENTS = 8192  # with three mixtures of three channels, the weights then stay under 5 MB
_SQUEEZED = 16  # pixels over which an odd side takes up the one that is too many
_CALIBRATIONS, _CALIBRATION_PIXELS = 4, 2**18


class Cascade(CoarseToFine, name="cascade"):
    """With x_l the picture halved l times, and L = scales - 1:

        p(x) = p(x_L) p(x_(L-1) | x_L) ... p(x_1 | x_2) p(x | x_1)

    The last factor is an `Upsampler`, which learns against a critic. Each other is a mixture of
    Gaussians over patches, which `measure` learns. The finest has `components` of them, and those
    between have half as many. The coarsest has an eighth, for patches of `layout_patch` pixels, and
    starts from a `GaussianField`.
    """

    def __init__(
        self,
        channels: int = 1,
        scales: int = 4,
        components: int = _COMPONENTS,
        layout_patch: int = _LAYOUT_PATCH,
        width: int = 32,
        layers: int = 3,
        layout_sweeps: int = 40,
        detail_sweeps: int = 3,
    ) -> None:
        super().__init__(
            integer("channels", channels),
            scales=integer("model.scales (or auto)", scales, 2, 9),
            components=integer("model.components (or auto)", components, 8),
            layout_patch=integer("model.layout_patch (or auto)", layout_patch, 4),
            width=integer("model.width", width),
            layers=integer("model.layers", layers, 2, 12),
            layout_sweeps=integer("model.layout_sweeps", layout_sweeps),
            detail_sweeps=integer("model.detail_sweeps", detail_sweeps),
        )
        self.top = scales - 1
        self.reach = 2 * layout_patch << self.top  # the patches that cover one pixel
        self.upsampler = Upsampler(channels, width, [1 + layer % 2 for layer in range(layers)])
        self.levels: Any = nn.ModuleList(
            MixtureLevel(channels, count, _DETAIL_PATCH, _DETAIL_PATCH // 2, DETAIL)
            for count in [components, *[components // 2] * scales][: scales - 2]
        )
        layout = MixtureLevel(channels, components // 8, layout_patch, layout_patch // 4, LAYOUT)
        self.levels.append(layout)  # so level `depth` is at depth - 1
        self.field = GaussianField(channels)
        self.reset_parameters()

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        """NaN marks the pixels of `example` that are not to be learnt from."""
        chosen = {key: value for key, value in settings.items() if value != "auto"}
        scales = chosen["scales"] if "scales" in chosen else _scales(example)
        scales = integer("model.scales (or auto)", scales, 1, 9)
        chosen["scales"] = scales = max(2, scales)  # the generator needs a level to start from
        side = min(example.shape[1:]) >> (scales - 1)
        chosen.setdefault("layout_patch", min(_LAYOUT_PATCH, max(4, side // 4)))
        # More mixtures or channels share the same bytes, and a mean stands for several patches.
        fitting = _COMPONENTS * 9 // max(9, (scales - 1) * len(example))
        count = min(fitting, max(8, 2 * side**2))
        chosen.setdefault("components", count // 256 * 256 or count)  # round ones are faster
        model = super().for_example(example, generator, **chosen)
        model.note = (
            f"The layout is at 1/{2**model.top} scale, and keeps shapes of up to about "
            f"{model.reach // 2} pixels whole."
        )
        return model

    def randomise(self, generator: torch.Generator) -> None:
        self.upsampler.randomise(generator)

    @torch.no_grad()
    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        known = example[0].isfinite()
        picture = bridged(self._measure_colours(example.nan_to_num(), known), known)
        if min(known.shape) >> self.top <= self.settings["layout_patch"]:
            raise TexgenError("The picture is too small for its patches. Lower model.layout_patch.")
        with progress.bar("learning the mixtures", 2 * self.top) as bar:
            for level in self.levels:
                views = halvings(picture)
                if level is self.levels[0]:
                    self.upsampler.fit(picture, views, generator)
                level.fit(views, generator)
                picture = halve(picture)
                bar.update(1)
            self.field.fit(picture[0, :-1], picture[0, -1] >= 0.7 * picture[0, -1].max())
            self.half_size_samples(_CALIBRATION_PIXELS, generator, calibrating=True)
            bar.update(self.top)

    @torch.no_grad()
    def half_size_samples(
        self, pixels: int, generator: torch.Generator, calibrating: bool = False
    ) -> Tensor:
        """What the generator starts from: pictures (N, C, S, S) of at most so many `pixels` in all.

        `calibrating` also sets each level's biases on the way.
        """
        side = 4 * self.settings["layout_patch"]
        made = self.like().new_zeros(max(1, pixels // 256**2), self.channels, 0, 0)
        for depth in range(self.top, 0, -1):
            if depth < self.top:
                kept = min(made.shape[2], math.isqrt(pixels) // 2)
                made, side = made[: max(1, pixels // (2 * kept) ** 2), :, :kept, :kept], 2 * kept
            start = self._start(depth, made, (side, side), generator)
            for _ in range(_CALIBRATIONS if calibrating and depth < self.top else 1):
                made = self.levels[depth - 1].sample(
                    start,
                    self._sweeps(depth),
                    generator,
                    abs,
                    typical=True,
                    calibrating=calibrating,
                )
        return made

    def unexplained(self, x: Tensor) -> Tensor:
        """What no component of the finest mixture explains in `x` (N, C, H, W), for `detect`."""
        half, level = halve(self.encode(x)), self.levels[0]
        generator = torch.Generator(x.device).manual_seed(0)
        drawn = level.mixture.sweep(half, 0 * level.biases[0], 0, OVERLAP, 0, generator)[0]
        return F.interpolate(half - drawn, x.shape[2:], mode="bilinear")

    def _sweeps(self, depth: int) -> int:
        return super()._sweeps(depth) if depth else 1

    def _is_typical(self, size: Size) -> bool:
        return min(size) >= self.reach

    def _rims(self, filling: bool) -> list[int]:
        fine = 2 * self.upsampler.rim
        middle = max(_DETAIL_PATCH, self.upsampler.rim + 2)
        rims = [fine, *[middle] * (self.top - 1)]
        # In a fill, no patch that touches the hole may reach around the torus.
        return [*rims, max(rims[-1] // 2 + 2, self.settings["layout_patch"] * filling)]

    def _start(self, depth: int, coarse: Tensor, size: Size, generator: torch.Generator) -> Tensor:
        if depth == self.top:
            return self.field.layout(len(coarse), size, generator).sample(generator)
        return enlarge(coarse, size)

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
        if not depth:
            made = _squeezed(self.upsampler.on_torus(coarse, generator, done), size)
            return (
                made if truth is None else made + spread_misfit(truth[0] - made, truth[1].to(made))
            )
        start, sweeps = self._start(depth, coarse, size, generator), self._sweeps(depth)
        if truth is not None and not truth[2].any():  # a thin hole is closed at this level
            done(sweeps * math.prod(size))
            return torch.where(truth[1], truth[0], start)
        held = None if truth is None else (truth[0], truth[1])
        level = self.levels[depth - 1]
        return level.sample(start, sweeps, generator, done, typical=matched, truth=held)


def _squeezed(x: Tensor, size: Size) -> Tensor:
    """The tori `x` (N, C, H, W) at a `size` of up to one pixel less. Only their ends change."""
    for dim, side in zip((2, 3), size, strict=True):
        if x.shape[dim] > side:
            span = min(side, _SQUEEZED)
            end, x = x.narrow(dim, side - span, span + 1), x.narrow(dim, 0, side)
            kept = x.narrow(dim, side - span, span)
            kept.copy_(F.interpolate(end, kept.shape[2:], mode="bicubic", align_corners=True))
    return x


def _scales(example: Tensor) -> int:
    """As many as leave the coarsest level enough pixels, and something of the pattern."""
    known = example[None, :1].isfinite()
    x, scales = example.nan_to_num()[None], 1
    least = _LAYOUT_VARIANCE * x.square().sum() / known.sum()
    while min(x.shape[2:]) >= 2 * _LAYOUT_SIDE and scales < 9:
        x, known = halve_known(x, known)
        if known.sum() < SMALLEST_SIDE**2 or x.square().sum() / known.sum() < least:
            break
        scales += 1
    return scales
