"""Convolution between two layers of many maps each, with a small filter."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.layers.full import FullSharing
from texgen.layers.sharing import Size


class StackedSharing(FullSharing):
    """`FullSharing` with each pass as one matrix product, on maps with their channels last."""

    def _taps(self) -> list[tuple[int, int]]:
        return [(y, x) for y in range(self.size) for x in range(self.size)]

    def _matrix(self, weight: Tensor) -> Tensor:
        """(K K F, C)."""
        return weight.permute(2, 3, 0, 1).flatten(0, 2)

    def _covering(self, hidden: Tensor) -> Tensor:
        """(N, H, W, K K F): the hidden units above each visible place, or zeros."""
        rim = self.rim
        padded = F.pad(hidden.movedim(1, 3), (0, 0, rim, rim, rim, rim))
        height, width = (side + rim for side in hidden.shape[2:])
        parts = [padded[:, rim - y :, rim - x :][:, :height, :width] for y, x in self._taps()]
        return torch.cat(parts, 3)

    def up(self, x: Tensor, weight: Tensor) -> Tensor:
        height, width = (side - self.rim for side in x.shape[2:])
        products = (x.movedim(1, 3) @ self._matrix(weight).T).split(len(weight), 3)
        pairs = zip(products, self._taps(), strict=True)
        first, *others = (part[:, y : y + height, x : x + width] for part, (y, x) in pairs)
        return sum(others, first).movedim(3, 1)

    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        return (self._covering(hidden) @ self._matrix(weight)).movedim(3, 1)

    def weight_gradient(self, x: Tensor, hidden: Tensor) -> Tensor:
        gradient = self._covering(hidden).flatten(0, 2).T @ x.movedim(1, 3).flatten(0, 2)
        return gradient.unflatten(0, (self.size, self.size, -1)).permute(2, 3, 0, 1)
