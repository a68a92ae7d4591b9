"""Tiled convolution: each filter tiles the image without overlap, from a diagonal offset.

The F maps are `offsets` sets of F / offsets, and set i has its tiles' corners at multiples of K
plus (i * K // offsets, i * K // offsets). The image is continued by zeros, so that the border and
the corners lie under as many units as any other pixel.
"""

from functools import lru_cache, reduce
from typing import TYPE_CHECKING

import torch
import torch.nn.functional as F
from torch import Tensor
from torch.nn.grad import conv2d_weight

from texgen import compat
from texgen.layers.sharing import Sharing, Size


class TiledSharing(Sharing):
    """The plain form, on strided convolutions."""

    def __init__(self, size: int, offsets: int) -> None:
        self.size = self.stride = self.rim = size
        self.shifts = [i * size // offsets for i in range(offsets)]
        # The first tile of each shifted set starts outside the image.
        self.starts = [(shift - 1) % size for shift in self.shifts]

    def grid(self, size: Size) -> Size:
        """The (h, w) of the hidden maps on an image of `size`."""
        return (size[0] - 2) // self.size + 2, (size[1] - 2) // self.size + 2

    def _canvas(self, size: Size) -> Size:
        rows, columns = self.grid(size)
        return (rows + 1) * self.size - 1, (columns + 1) * self.size - 1

    def _pad(self, x: Tensor) -> Tensor:
        lead, (height, width) = self.size - 1, self._canvas((x.shape[2], x.shape[3]))
        return F.pad(x, (lead, width - lead - x.shape[3], lead, height - lead - x.shape[2]))

    def _crop(self, canvas: Tensor, size: Size) -> Tensor:
        lead = self.size - 1
        return canvas[..., lead : lead + size[0], lead : lead + size[1]]

    def _sets(self, canvas: Tensor) -> list[Tensor]:
        """For each set, the part of the canvas that its tiles cover."""
        height, width = (side - self.size + 1 for side in canvas.shape[2:])
        return [canvas[..., s : s + height, s : s + width] for s in self.starts]

    def up(self, x: Tensor, weight: Tensor) -> Tensor:
        pairs = zip(self._sets(self._pad(x)), weight.chunk(len(self.starts)), strict=True)
        return torch.cat([F.conv2d(part, bank, stride=self.size) for part, bank in pairs], 1)

    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        canvas = hidden.new_zeros(len(hidden), weight.shape[1], *self._canvas(size))
        count = len(self.starts)
        for i, (maps, bank) in enumerate(
            zip(hidden.chunk(count, 1), weight.chunk(count), strict=True)
        ):
            self._sets(canvas)[i].add_(F.conv_transpose2d(maps, bank, stride=self.size))
        return self._crop(canvas, size)

    def weight_gradient(self, x: Tensor, hidden: Tensor) -> Tensor:
        pairs = zip(self._sets(self._pad(x)), hidden.chunk(len(self.starts), 1), strict=True)
        shape = (hidden.shape[1] // len(self.starts), x.shape[1], self.size, self.size)
        return torch.cat([conv2d_weight(part, shape, maps, self.size) for part, maps in pairs])


class BatchedTiledSharing(TiledSharing):
    """A fast form for any device. Tiles do not overlap, so each pass is a matrix product.

    Hidden maps are laid out with their channels last, which is how the products yield them.
    """

    def _tiles(self, part: Tensor) -> Tensor:
        """A view (N, h, w, C, K, K) of one set's part of the canvas."""
        tiles = part.unflatten(3, (-1, self.size)).unflatten(2, (-1, self.size))
        return tiles.permute(0, 2, 4, 1, 3, 5)

    def _patches(self, x: Tensor) -> Tensor:
        """(offsets, N h w, C K K)."""
        return (
            torch.stack([self._tiles(part) for part in self._sets(self._pad(x))])
            .flatten(4)
            .flatten(1, 3)
        )

    def _by_set(self, hidden: Tensor) -> Tensor:
        """(offsets, N h w, F / offsets)."""
        return (
            hidden.movedim(1, 3).flatten(0, 2).unflatten(1, (len(self.starts), -1)).transpose(0, 1)
        )

    def _banks(self, weight: Tensor) -> Tensor:
        """(offsets, F / offsets, C K K)."""
        return weight.flatten(1).unflatten(0, (len(self.starts), -1))

    def up(self, x: Tensor, weight: Tensor) -> Tensor:
        responses = torch.bmm(self._patches(x), self._banks(weight).mT).transpose(0, 1)
        grid = self.grid((x.shape[2], x.shape[3]))
        return responses.reshape(len(x), *grid, len(weight)).movedim(3, 1)

    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        canvas = hidden.new_zeros(len(hidden), weight.shape[1], *self._canvas(size))
        patches = torch.bmm(self._by_set(hidden), self._banks(weight))
        for part, tiles in zip(self._sets(canvas), patches, strict=True):
            target = self._tiles(part)
            target.add_(tiles.view(target.shape))
        return self._crop(canvas, size)

    def weight_gradient(self, x: Tensor, hidden: Tensor) -> Tensor:
        # On a CPU, a few images at a time keep their patches in the cache.
        step = max(4, 2**16 // x[0].numel()) if x.is_cpu else len(x)
        parts = zip(x.split(step), hidden.split(step), strict=True)
        gradients = reduce(torch.add, (self._by_set(h).mT @ self._patches(v) for v, h in parts))
        return gradients.view(hidden.shape[1], x.shape[1], self.size, self.size)


class WholeTiles(Sharing):
    """`tiles`, without the units that the border cuts: these respond to nothing.

    A whitened filter would answer the jump from texture to zeros far more than the texture.
    """

    def __init__(self, tiles: TiledSharing) -> None:
        self.tiles = tiles
        self.size, self.stride, self.rim = tiles.size, tiles.stride, tiles.rim

    def _whole(self, hidden: Tensor, size: Size) -> Tensor:
        key = tuple(self.tiles.starts), self.size, hidden.shape[1:], tuple(size)
        return hidden * _inside(*key, hidden.device, hidden.dtype)

    def up(self, x: Tensor, weight: Tensor) -> Tensor:
        return self._whole(self.tiles.up(x, weight), (x.shape[2], x.shape[3]))

    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        return self.tiles.down(self._whole(hidden, size), weight, size)

    def weight_gradient(self, x: Tensor, hidden: Tensor) -> Tensor:
        return self.tiles.weight_gradient(x, self._whole(hidden, (x.shape[2], x.shape[3])))


@lru_cache(maxsize=8)
def _inside(
    starts: tuple[int, ...],
    tile: int,
    shape: torch.Size,
    size: Size,
    device: torch.device,
    dtype: torch.dtype,
) -> Tensor:
    """(F, h, w) with channels last: 1 for each tile that lies within an image of `size`."""
    first = torch.tensor(starts).repeat_interleave(shape[0] // len(starts)) - (tile - 1)
    corners = (tile * torch.arange(count)[:, None] + first for count in shape[1:])
    rows, columns = ((c >= 0) & (c + tile <= side) for c, side in zip(corners, size, strict=True))
    return (rows[:, None] & columns).to(device, dtype).movedim(2, 0)


if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
