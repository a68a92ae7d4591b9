"""A coarse-to-fine stack of convolutional random fields, for photographs."""

import math
from collections.abc import Callable
from functools import partial
from types import MappingProxyType
from typing import Any, Self

import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen import progress
from texgen.errors import TexgenError, flag, integer, number
from texgen.imaging.patches import enlarge, halve_known
from texgen.imaging.scale import measure_pattern
from texgen.models.base import Capability, DirectModel, Size
from texgen.models.pyramid.gaussian_field import GaussianField
from texgen.models.pyramid.level import Level, Steer
from texgen.models.pyramid.marginal import Marginal
from texgen.runtime import noise_like, reproducible

# A lattice needs a long sight. With one, an irregular picture would be learnt by heart.
_LATTICE_DILATIONS, _LAYOUT_DILATIONS, _DETAIL_DILATIONS = (1, 2, 4, 2, 1), (1, 2, 1, 1), (1, 1, 1)
_SMALLEST_SIDE = 16  # of the example at the coarsest level
_FILL_CHURN, _LEAST_MATCHED_HOLE = 0.3, 256  # the hole in pixels of the coarsest level
_LEAST_STEERED = 8  # pixels a side; fewer have no spectrum to speak of
_LAYOUT_ANGLE, _LAYOUT_CHURN = 1.4, 0.6

Window = tuple[int, int, int, int]  # top, bottom, left, right


class Pyramid(DirectModel, name="pyramid"):
    """With x_l the picture halved l times, and L = levels - 1:

        p(x) = p(x_L) prod_l p(x_l - enlarge(x_(l+1)) | x_(l+1))

    Each factor is a `Level`. The coarsest starts from a `GaussianField`, which also steers it.
    Colours are partly whitened by PCA. `scales` is a clearer name for `levels`.
    """

    capabilities = Capability.HOLES
    sampling_settings = MappingProxyType({"layout_sweeps": integer, "detail_sweeps": integer})
    to_colours: Tensor
    from_colours: Tensor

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
        self.field, self.marginal = GaussianField(channels), Marginal(channels)
        self.top, self.regular = levels - 1, regular
        self.reach = (layout.rim // 2) << self.top
        self.register_buffer("to_colours", torch.eye(channels))
        self.register_buffer("from_colours", torch.eye(channels))
        self.reset_parameters()

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        """NaN marks the pixels of `example` that are not to be learnt from."""
        known = example[0].isfinite()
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
        if min(known.shape) >> self.top < _SMALLEST_SIDE:
            raise TexgenError(
                f"The picture is too small for {self.top + 1} levels. Lower model.scales."
            )
        pixels = example[:, known]
        variances, axes = torch.linalg.eigh(pixels @ pixels.T)
        shares = (variances / variances.max()).clamp(min=1e-8)
        self.to_colours.copy_((axes * shares**-0.25).T)
        self.from_colours.copy_(axes * shares**0.25)

        x, seen = _recolour(example[None], self.to_colours), known[None, None]
        self.marginal.fit(x[0][:, known])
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

    def encode(self, x: Tensor) -> Tensor:
        """Pictures (N, C, H, W) in the levels' colours."""
        return _recolour(x, self.to_colours)

    def context(self, coarse: Tensor, size: Size, depth: int, generator: torch.Generator) -> Tensor:
        """`coarse` enlarged for level `depth`, with noise that teaches the level to mend it."""
        spread = self.settings["context_noise"] * self.levels[depth].scale
        return enlarge(torch.addcmul(coarse, noise_like(coarse, generator), spread), size)

    @torch.no_grad()
    @reproducible()
    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        size = (x.shape[2], x.shape[3])
        if periodic:
            windows = [(0, -(-size[0] >> d), 0, -(-size[1] >> d)) for d in range(self.top + 1)]
        else:
            windows = self._windows(hole)
        truths = [] if hole.all() else self._known_levels(x, hole)
        areas = [(w[1] - w[0]) * (w[3] - w[2]) for w in windows]
        work = sum(area * self._sweeps(depth) for depth, area in enumerate(areas))
        # Only a large sample or hole holds a typical mix of pixels, as histogram matching assumes.
        matched = (
            int(truths[-1][2].sum()) >= _LEAST_MATCHED_HOLE
            if truths
            else min(size) >= 2 * self.reach
        )
        made = x[..., :0, :0]
        with progress.bar("sampling", work) as bar:
            for depth in range(self.top, -1, -1):
                window = windows[depth]
                if not periodic and depth < self.top:
                    made = _crop(made, tuple(edge // 2 for edge in window), windows[depth + 1])
                truth = [_crop(part, window) for part in truths[depth]] if truths else None
                shape = (window[1] - window[0], window[3] - window[2])
                made = self._make(depth, made, shape, truth, matched, generator, bar.update)
        made = _crop(made, (0, size[0], 0, size[1]), windows[0])
        made = _recolour(
            self.marginal.steer(made) if matched and not truths else made, self.from_colours
        )
        return torch.where(hole, made, x)

    def _sweeps(self, depth: int) -> int:
        return self.settings["layout_sweeps" if depth == self.top else "detail_sweeps"]

    def _windows(self, hole: Tensor) -> list[Window]:
        """At each level, the part to work on: the hole, and a margin that hides the wrap."""
        rows, columns = (hole.any(dim).nonzero()[[0, -1], 0].tolist() for dim in (1, 0))
        windows = []
        for depth, level in enumerate(self.levels):
            (top, bottom), (left, right) = (
                (((first >> depth) - level.rim) & -2, ((last >> depth) + level.rim + 2) & -2)
                for first, last in (rows, columns)
            )
            windows.append((top, bottom, left, right))
        return windows

    def _known_levels(self, x: Tensor, hole: Tensor) -> list[tuple[Tensor, Tensor, Tensor]]:
        """At each level, the picture, where it is known, and where the hole is still open.

        A coarse level would spend as long on a speck as on a large hole. So where the hole has
        shrunk to under three pixels, it is closed by interpolation.
        """
        pad = [0, -x.shape[3] % (1 << self.top), 0, -x.shape[2] % (1 << self.top)]
        known, hole = (F.pad(mask, pad)[None, None] for mask in (~hole, hole))
        x = F.pad(self.encode(x), pad).masked_fill(~known, 0)
        levels = [(x, known, hole)]
        for _ in range(self.top):
            x, known = halve_known(x, known)
            thin = ~known & ~_near(~_near(known, 1), 1)
            x = torch.where(thin, _box(x, 3) / _box(known.to(x), 3).clamp(min=1e-3), x)
            known, hole = known | thin, F.max_pool2d(hole.to(x), 2) > 0
            levels.append((x, known, hole & ~known))
        return levels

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
        """Level `depth` on a torus of `size`, given the `coarse` one and any known pixels."""
        level, sweeps, count = self.levels[depth], self._sweeps(depth), len(coarse)
        z = noise_like(coarse.new_empty(count, self.channels, *size), generator)
        given = (
            z.new_zeros(count, 1, *size) if truth is None else truth[1].to(z).expand_as(z[:, :1])
        )
        base, start, churn = z.new_zeros(()), math.pi / 2, 0.0
        steers: list[Steer] = [level.marginal.steer] if matched else []
        # Beyond the picture's border, only what the hole can see needs making.
        wanted = None if truth is None else (_near(truth[2], level.rim) & ~truth[1])[0, 0]
        if matched and wanted is not None:
            steers = [partial(level.marginal.steer_within, wanted.flatten().nonzero()[:, 0])]
        if depth < self.top:
            base = self.context(coarse, size, depth, generator)
            if truth is not None:
                base += _spread_misfit(truth[0] - base, given)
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


def _spread_misfit(misfit: Tensor, known: Tensor) -> Tensor:
    """The smooth part of `misfit` on the `known` pixels, carried a little way into the hole.

    Detail has no smooth part, so a level would answer one with its opposite: a line along the edge.
    """
    sums = torch.cat([misfit * known, known], 1)
    sums = _box(_box(sums, 3), 3)
    near = sums[:, :-1] / (sums[:, -1:] + 0.02)
    wide = _box(_box(sums, 5), 5)
    return torch.lerp(wide[:, :-1] / (wide[:, -1:] + 0.1), near, (4 * sums[:, -1:]).clamp(max=1))


def _box(x: Tensor, side: int) -> Tensor:
    """The mean over a square of odd `side`, with zeros outside: `avg_pool2d`, but faster."""
    for dim in (-1, -2):
        total, length = x.clone(), x.shape[dim]
        for shift in range(1, min(side // 2 + 1, length)):
            total.narrow(dim, shift, length - shift).add_(x.narrow(dim, 0, length - shift))
            total.narrow(dim, 0, length - shift).add_(x.narrow(dim, shift, length - shift))
        x = total
    return x.div_(side**2)


def _near(mask: Tensor, distance: int) -> Tensor:
    """Bool: the places within `distance` rows and columns of the bool `mask`."""
    return _box(mask.float(), 2 * distance + 1) > 0


def _recolour(x: Tensor, matrix: Tensor) -> Tensor:
    return (matrix @ x.flatten(2)).view(x.shape)


def _crop(x: Tensor, window: tuple[int, ...], held: Window = (0, 0, 0, 0)) -> Tensor:
    """The `window` of an image whose first pixel is at the corner of `held`; zeros beyond it."""
    top, bottom = (edge - held[0] for edge in window[:2])
    left, right = (edge - held[2] for edge in window[2:])
    return F.pad(x, (-left, right - x.shape[3], -top, bottom - x.shape[2]))
