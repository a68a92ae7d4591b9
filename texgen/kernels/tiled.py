"""The tuned form of tiled convolution."""

import math

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu, cuda
from texgen.kernels.cpu import arrays, compilable
from texgen.kernels.draws import bernoulli
from texgen.layers.sharing import Size
from texgen.layers.tiled import BatchedTiledSharing


class CompiledTiledSharing(BatchedTiledSharing):
    """Kernels for float32 on the CPU. On a GPU, kernels feed the matrix products."""

    def up(self, x: Tensor, weight: Tensor) -> Tensor:
        # The kernels check no bounds, so a wrong shape goes to torch for its error.
        fits = x.shape[1:-2] == weight.shape[1:2]
        if fits and cuda.launchable(x, weight):
            out = x.new_empty(len(x), *self.grid((x.shape[2], x.shape[3])), len(weight))
            maps = out.movedim(3, 1)
            torch.bmm(self._patches(x), self._banks(weight).mT, out=self._by_set(maps))
            return maps
        if not (fits and compilable(x, weight)):
            return super().up(x, weight)
        banks = weight.unflatten(0, (len(self.starts), -1))
        out = x.new_empty(len(x), *self.grid((x.shape[2], x.shape[3])), *banks.shape[:2])
        cpu.tiled.up(*arrays(self._pad(x), banks), np.array(self.starts), out.numpy())
        return out.flatten(3).movedim(3, 1)

    def draw(self, x: Tensor, weight: Tensor, bias: Tensor, generator: torch.Generator) -> Tensor:
        return bernoulli(self.up(x, weight), bias, generator, 1, tuned=True)

    @cuda.falls_back
    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        fits = hidden.shape[1:] == (len(weight), *self.grid(size))
        if fits and cuda.launchable(hidden, weight) and self._countable(len(hidden), weight, size):
            patches = torch.bmm(self._by_set(hidden), self._banks(weight))
            return cuda.tiled.scatter(patches, self.size, self.grid(size), size)
        if not (fits and compilable(hidden, weight)):
            return super().down(hidden, weight, size)
        height, width = self._canvas(size)
        canvas = hidden.new_zeros(len(hidden), weight.shape[1], height, width + cpu.simd.LANES)
        sets = (len(self.starts), -1)
        inputs = arrays(hidden.movedim(1, 3).unflatten(3, sets), weight.unflatten(0, sets))
        cpu.tiled.down(*inputs, np.array(self.starts), canvas.numpy())
        return self._crop(canvas, size)

    def weight_gradient(self, x: Tensor, hidden: Tensor) -> Tensor:
        sets, grid = len(self.starts), self.grid((x.shape[2], x.shape[3]))
        if not ((len(hidden), *hidden.shape[2:]) == (len(x), *grid) and compilable(x, hidden)):
            return super().weight_gradient(x, hidden)
        units = hidden.movedim(1, 3).unflatten(3, (sets, -1))
        out = x.new_empty(*units.shape[3:], x.shape[1], self.size, self.size)
        cpu.tiled.weight_gradient(*arrays(self._pad(x), units), np.array(self.starts), out.numpy())
        return out.flatten(0, 1)

    @cuda.falls_back
    def _patches(self, x: Tensor) -> Tensor:
        size = (x.shape[2], x.shape[3])
        if not (cuda.launchable(x) and self._countable(len(x), x, size)):
            return super()._patches(x)
        return cuda.tiled.gather(x, self.size, len(self.starts), self.grid(size))

    def _countable(self, count: int, like: Tensor, size: Size) -> bool:
        """Whether 32 bits can number the patches of `count` images with the channels of `like`."""
        taps = len(self.starts) * like.shape[1] * self.size**2
        return count * math.prod(self.grid(size)) * taps < cuda.MOST_NUMBERS
