"""The tuned form of tiled convolution."""

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu
from texgen.kernels.cpu import arrays, compilable
from texgen.kernels.draws import bernoulli
from texgen.layers.sharing import Size
from texgen.layers.tiled import BatchedTiledSharing


class CompiledTiledSharing(BatchedTiledSharing):
    """The tuned form: kernels for float32 on the CPU, and matrix products otherwise."""

    def up(self, x: Tensor, weight: Tensor) -> Tensor:
        # The kernels check no bounds, so a wrong shape goes to torch for its error.
        if not (compilable(x, weight) and x.shape[1:-2] == weight.shape[1:2]):
            return super().up(x, weight)
        banks = weight.unflatten(0, (len(self.starts), -1))
        out = x.new_empty(len(x), *self.grid((x.shape[2], x.shape[3])), *banks.shape[:2])
        cpu.tiled.up(*arrays(self._pad(x), banks), np.array(self.starts), out.numpy())
        return out.flatten(3).movedim(3, 1)

    def draw(self, x: Tensor, weight: Tensor, bias: Tensor, generator: torch.Generator) -> Tensor:
        return bernoulli(self.up(x, weight), bias, generator, 1, tuned=True)

    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        fits = hidden.shape[1:] == (len(weight), *self.grid(size))
        if not (fits and compilable(hidden, weight)):
            return super().down(hidden, weight, size)
        height, width = self._canvas(size)
        canvas = hidden.new_zeros(len(hidden), weight.shape[1], height, width + cpu.simd.LANES)
        sets = (len(self.starts), -1)
        inputs = arrays(hidden.movedim(1, 3).unflatten(3, sets), weight.unflatten(0, sets))
        cpu.tiled.down(*inputs, np.array(self.starts), canvas.numpy())
        return self._crop(canvas, size)
