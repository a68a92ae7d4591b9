"""Efros and Freeman's image quilting."""

from itertools import product

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from texgen import progress
from texgen.errors import integer
from texgen.models.copying.matching import WindowMatcher


class Quilting(WindowMatcher, name="quilting"):
    """Lays blocks of the example, each cut along the seams of least error.

    A block is matched on all that is known under it, so the same rule fills holes and closes
    a torus.
    """

    def __init__(
        self,
        channels: int,
        shape: list[int],
        window: int = 32,
        overlap: int = 8,
        tolerance: float = 0.1,
        candidates: int | None = None,
    ) -> None:
        super().__init__(channels, shape, window, tolerance, candidates, overlap=overlap)
        self.overlap = integer("model.overlap", overlap, 1, (window - 1) // 2)

    def fill(self, x: Tensor, hole: Tensor, generator: torch.Generator, periodic: bool) -> Tensor:
        x, known = x.masked_fill(hole, 0), ~hole
        blank, span = bool(hole.all()), torch.arange(self.reach, device=x.device)
        for number, (top, left) in enumerate(progress.each("sampling", self._plan(hole.cpu()))):
            corner = span[:1] + top, span[:1] + left, periodic
            old, have = self.gather(x, *corner)[:, :, 0], self.gather(known, *corner)
            if blank and number == 0:
                block = self.random_windows(len(x), generator)
            else:
                block = self.windows(self.shuffle(generator).match(old[:, None], have.to(x))[:, 0])
            keep = have & ~self._between_seams((block - old).square().sum(1), have[0])
            merged = torch.where(keep[:, None], old, block)
            # Each pixel is written once, even if the block wraps onto itself.
            (a, y), (b, z) = (
                _overlay(start, self.reach, side, periodic, self.overlap, x.device)
                for start, side in zip((top, left), hole.shape, strict=True)
            )
            at = y[:, None], z
            x[:, :, *at] = torch.where(hole[at], merged[..., a, b], x[:, :, *at])
            known.index_put_(at, known.new_ones(()))
        return x

    def _plan(self, hole: Tensor) -> list[tuple[int, int]]:
        """The corners of the blocks that `hole` needs, those with the most known pixels first."""
        depth = np.zeros(hole.shape) if hole.all() else ndimage.distance_transform_edt(hole.numpy())

        def under(corner: tuple[int, int], skip: int = 0) -> tuple[slice, ...]:
            return tuple(slice(max(start + skip, 0), start + self.reach) for start in corner)

        corners = product(self._corners(hole.any(1)), self._corners(hole.any(0)))
        needed = [corner for corner in corners if hole[under(corner, self.overlap)].any()]
        return sorted(needed, key=lambda corner: depth[under(corner)].mean())

    def _corners(self, occupied: Tensor) -> list[int]:
        """Evenly spaced starts of blocks that cover the hole and an overlap on each side."""
        first, last = occupied.nonzero()[[0, -1], 0].tolist()
        start = first - self.overlap
        travel = max(0, last + 1 + self.overlap - self.reach - start)
        steps = -(-travel // (self.reach - self.overlap))
        return [start + round(i * travel / max(steps, 1)) for i in range(steps + 1)]

    def _between_seams(self, error: Tensor, have: Tensor) -> Tensor:
        """Bool (N, K, K): the part of a block that lies within the best cut along each side."""
        inside = torch.ones_like(error, dtype=torch.bool)
        for turns in range(4):
            cost = (error * have).rot90(turns, (1, 2))[:, :, : self.overlap]
            inside &= _right_of_cut(cost, self.reach).rot90(-turns, (1, 2))
        return inside


def _overlay(
    start: int, length: int, side: int, periodic: bool, overlap: int, device: torch.device
) -> tuple[slice, Tensor]:
    """Along one axis: the part of a block that is written, and where it lands."""
    first = (overlap if side < length - overlap else 0) if periodic else max(-start, 0)
    last = min(length, first + side if periodic else side - start)
    return slice(first, last), torch.arange(start + first, start + last, device=device) % side


def _right_of_cut(cost: Tensor, width: int) -> Tensor:
    """Bool (N, H, width): from the cheapest top-to-bottom path through `cost` (N, H, w) on."""
    totals = [cost[:, 0]]
    for row in cost.unbind(1)[1:]:
        totals.append(row - F.max_pool1d(-totals[-1][:, None], 3, 1, 1)[:, 0])
    columns = torch.arange(width, device=cost.device)
    path = [totals.pop().argmin(1, keepdim=True)]
    while totals:
        too_far = (columns[: cost.shape[2]] - path[-1]).abs() > 1
        path.append(totals.pop().masked_fill(too_far, torch.inf).argmin(1, keepdim=True))
    return columns >= torch.stack(path[::-1], 1)
