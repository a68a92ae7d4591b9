"""Pixel art that was enlarged, so that each of its pixels is a square block."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from texgen.errors import TexgenError
from texgen.imaging.channels import Channels
from texgen.imaging.holes import Wraps
from texgen.imaging.planes import Mask, Masked, Pixels

_FEWEST_BLOCKS = 12  # a side. Larger squares are the pattern, and not its pixels.


class Grid(NamedTuple):
    """Blocks of `cell` pixels a side. The picture's edges cut `top` and `left` off the first."""

    cell: int = 1
    top: int = 0
    left: int = 0

    def reduced(self, picture: Masked) -> Masked:
        """One pixel for each block, which is known if any of the block is."""
        if self.cell == 1:
            return picture
        seen = np.where(picture.known[..., None], picture.pixels, np.float32(-np.inf))
        known = self.touched(picture.known)
        return Masked(np.where(known[..., None], self._blocks(seen).max((1, 3)), 0), known)

    def touched(self, mask: Mask) -> Mask:
        return mask if self.cell == 1 else np.asarray(self._blocks(mask).any((1, 3)))

    def picked(self, x: NDArray) -> NDArray:
        """The middle of each block of `x` (H, W, ...)."""
        return x if self.cell == 1 else self._blocks(x)[:, self.cell // 2, :, self.cell // 2]

    def enlarged(self, pixels: Pixels, size: Sequence[int]) -> Pixels:
        """(*size, C), from one pixel for each block."""
        if self.cell == 1:
            return pixels
        blocks = pixels.repeat(self.cell, 0).repeat(self.cell, 1)
        return blocks[self.top :, self.left :][: size[0], : size[1]]

    def check_tiles(self, size: Sequence[int], periodic: Wraps) -> None:
        if any(wrap and length % self.cell for length, wrap in zip(size, periodic, strict=True)):
            raise TexgenError(
                f"This is pixel art in blocks of {self.cell} pixels, so a tile's size must be a "
                f"multiple of {self.cell}, but it is {tuple(size)}. Change it, or add blend=true."
            )

    def _blocks(self, x: NDArray) -> NDArray:
        """(rows, cell, columns, cell, ...)"""
        cuts = zip((self.top, self.left), x.shape, strict=False)
        pad = [(cut, -(cut + length) % self.cell) for cut, length in cuts]
        x = np.pad(x, pad + [(0, 0)] * (x.ndim - 2), "edge")
        return x.reshape(len(x) // self.cell, self.cell, -1, self.cell, *x.shape[2:])


def grids_of(pictures: Sequence[Masked], channels: Channels) -> list[Grid]:
    """Each picture's grid, with the largest cell that all share. Blended ones have none."""
    if not channels.whole[0]:
        return [Grid()] * len(pictures)
    edges = [(_edges(*p), _edges(p.pixels.swapaxes(0, 1), p.known.T)) for p in pictures]
    common = math.gcd(*(int(gap) for pair in edges for at in pair for gap in np.diff(at)))
    most = min(min(picture.known.shape) for picture in pictures) // _FEWEST_BLOCKS
    cell = max((n for n in range(1, min(most, common) + 1) if common % n == 0), default=1)
    return [Grid(cell, *(int(-at[0] % cell) if len(at) else 0 for at in pair)) for pair in edges]


def _edges(pixels: Pixels, known: Mask) -> NDArray[np.intp]:
    """The rows that differ from the row above."""
    changed = (pixels[1:] != pixels[:-1]).any(2) & known[1:] & known[:-1]
    return np.flatnonzero(changed.any(1)) + 1
