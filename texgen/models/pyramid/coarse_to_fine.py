"""What the learnt models for photos share: a picture made one octave after another."""

from abc import abstractmethod
from collections.abc import Callable
from types import MappingProxyType
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError, integer
from texgen.imaging.patches import halve_known
from texgen.models.base import Capability, DirectModel, Size
from texgen.models.pyramid.marginal import Marginal
from texgen.runtime import reproducible

SMALLEST_SIDE = 16  # of the example at the coarsest level
_LEAST_MATCHED_HOLE = 256  # in pixels of the coarsest level

Window = tuple[int, int, int, int]  # top, bottom, left, right


class CoarseToFine(DirectModel):
    """Makes the picture halved `top` times, and then each finer level from the one before.

    Every level is made on a torus, in colours that are partly whitened by PCA.
    """

    capabilities = Capability.HOLES
    sampling_settings = MappingProxyType({"layout_sweeps": integer, "detail_sweeps": integer})
    top: int
    to_colours: Tensor
    from_colours: Tensor

    def __init__(self, channels: int, **settings: Any) -> None:
        super().__init__(channels, **settings)
        self.marginal = Marginal(channels)
        self.register_buffer("to_colours", torch.eye(channels))
        self.register_buffer("from_colours", torch.eye(channels))

    @abstractmethod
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
        """Level `depth` (N, C, *size) on a torus, given the `coarse` one.

        In a fill, `truth` is this level's entry of `_known_levels`. `matched` allows matching the
        example's statistics, and `done` counts the pixels of each sweep.
        """

    @abstractmethod
    def _rims(self, filling: bool) -> list[int]:
        """At each level, the margin that hides the torus's join. Each is half the last, or more."""

    def _measure_colours(self, example: Tensor, known: Tensor) -> Tensor:
        """Fit the colours to `example` (C, H, W) where it is `known`, and `encode` it."""
        if min(known.shape) >> self.top < SMALLEST_SIDE:
            raise TexgenError(
                f"The picture is too small for {self.top + 1} levels. Lower model.scales."
            )
        pixels = example[:, known]
        variances, axes = torch.linalg.eigh(pixels @ pixels.T)
        shares = (variances / variances.max()).clamp(min=1e-8)
        self.to_colours.copy_((axes * shares**-0.25).T)
        self.from_colours.copy_(axes * shares**0.25)
        x = self.encode(example[None])
        self.marginal.fit(x[0][:, known])
        return x

    def encode(self, x: Tensor) -> Tensor:
        """Pictures (N, C, H, W) in the levels' colours."""
        return _recolour(x, self.to_colours)

    def decode(self, x: Tensor) -> Tensor:
        """The inverse of `encode`."""
        return _recolour(x, self.from_colours)

    @torch.no_grad()
    @reproducible()
    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        size, filling = (x.shape[2], x.shape[3]), not hole.all()
        if periodic:
            windows = [(0, -(-size[0] >> d), 0, -(-size[1] >> d)) for d in range(self.top + 1)]
        else:
            windows = self._windows(hole, self._rims(filling))
        truths = self._known_levels(x, hole) if filling else []
        areas = [(w[1] - w[0]) * (w[3] - w[2]) for w in windows]
        work = sum(area * self._sweeps(depth) for depth, area in enumerate(areas))
        # Only a large sample or hole holds a typical mix of pixels, as histogram matching assumes.
        matched = (
            int(truths[-1][2].sum()) >= _LEAST_MATCHED_HOLE if truths else self._is_typical(size)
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
        if not periodic:
            made = _crop(made, (0, size[0], 0, size[1]), windows[0])
        if matched and not filling:
            made = self.marginal.steer(made)
        for rows in made.split(max(1, 2**20 // size[1]), 2):  # in place, since it may be huge
            rows.copy_(self.decode(rows))
        return torch.where(hole, made, x) if filling else made

    def _is_typical(self, size: Size) -> bool:
        return min(size) >= 2 * self.reach

    def _sweeps(self, depth: int) -> int:
        return self.settings["layout_sweeps" if depth == self.top else "detail_sweeps"]

    def _windows(self, hole: Tensor, rims: list[int]) -> list[Window]:
        """At each level, the part to work on: the hole, and a margin that hides the wrap."""
        rows, columns = (hole.any(dim).nonzero()[[0, -1], 0].tolist() for dim in (1, 0))
        windows = []
        for depth, rim in enumerate(rims):
            (top, bottom), (left, right) = (
                (((first >> depth) - rim) & -2, ((last >> depth) + rim + 2) & -2)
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
            thin = ~known & ~near(~near(known, 1), 1)
            x = torch.where(thin, _box(x, 3) / _box(known.to(x), 3).clamp(min=1e-3), x)
            known, hole = known | thin, F.max_pool2d(hole.to(x), 2) > 0
            levels.append((x, known, hole & ~known))
        return levels


def spread_misfit(misfit: Tensor, known: Tensor) -> Tensor:
    """The smooth part of `misfit` on the `known` pixels, carried a little way into the hole.

    Detail has no smooth part, so a level would answer one with its opposite: a line along the edge.
    """
    sums = torch.cat([misfit * known, known.expand(len(misfit), -1, -1, -1)], 1)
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


def near(mask: Tensor, distance: int) -> Tensor:
    """Bool: the places within `distance` rows and columns of the bool `mask`."""
    return _box(mask.float(), 2 * distance + 1) > 0


def _recolour(x: Tensor, matrix: Tensor) -> Tensor:
    return (matrix @ x.flatten(2)).view(x.shape)


def _crop(x: Tensor, window: tuple[int, ...], held: Window = (0, 0, 0, 0)) -> Tensor:
    """The `window` of an image whose first pixel is at the corner of `held`; zeros beyond it."""
    top, bottom = (edge - held[0] for edge in window[:2])
    left, right = (edge - held[2] for edge in window[2:])
    return F.pad(x, (-left, right - x.shape[3], -top, bottom - x.shape[2]))
