"""The tuned form of full convolution."""

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu
from texgen.kernels.cpu import arrays, compilable, stream_keys
from texgen.layers.full import FullSharing
from texgen.layers.sharing import Size

_MANY_PLACES = 20_000  # fewer do not repay the making of a large table


class CompiledSharing(FullSharing):
    """The tuned form: fused kernels for float32 on the CPU, and the plain form otherwise."""

    def draw(self, x: Tensor, weight: Tensor, bias: Tensor, generator: torch.Generator) -> Tensor:
        if not self._suits(x, weight):
            return super().draw(x, weight, bias, generator)
        return self._hidden(x, weight, bias, stream_keys(generator, len(x), len(weight)))

    def threshold(self, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        if not self._suits(x, weight):
            return super().threshold(x, weight, bias)
        return self._hidden(x, weight, bias, np.empty((0, len(weight), 2), np.uint32))

    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        if not (compilable(hidden) and self._suits_down(hidden, weight)):
            return super().down(hidden, weight, size)
        out = self._blank(hidden, weight)
        cpu.full.down(*arrays(hidden, weight, out))
        return out

    def emit(self, hidden: Tensor, weight: Tensor, centre: Tensor, size: Size) -> Tensor:
        if not (hidden.dtype == torch.bool and self._suits_down(hidden, weight)):
            return super().emit(hidden, weight, centre, size)
        out = self._blank(hidden, weight)
        bits = 8 if hidden[:, 0].numel() > _MANY_PLACES else 6
        cpu.lookup.emit(*arrays(hidden.view(torch.uint8), weight, centre, out), bits)
        return out

    def statistics(
        self, x: Tensor, weight: Tensor, bias: Tensor, centre: Tensor
    ) -> tuple[Tensor, Tensor]:
        if not self._suits(x, weight):
            return super().statistics(x, weight, bias, centre)
        sums = cpu.full.statistics(*arrays(x, weight, bias, centre)).sum(0)[: len(weight)]
        units = len(x) * (x.shape[2] - self.rim) * (x.shape[3] - self.rim)
        gradient, excess = torch.from_numpy(sums).split([weight[0].numel(), 1], 1)
        return gradient.reshape(weight.shape), excess[:, 0] / units + centre

    def _suits(self, x: Tensor, weight: Tensor) -> bool:
        # The kernels check no bounds, so a wrong shape goes to torch for its error.
        fits = x.ndim == 4 and x.shape[1] == weight.shape[1] and min(x.shape[2:]) >= self.size
        return fits and compilable(x, weight)

    def _suits_down(self, hidden: Tensor, weight: Tensor) -> bool:
        return hidden.ndim == 4 and hidden.shape[1] == len(weight) and compilable(weight)

    def _blank(self, hidden: Tensor, weight: Tensor) -> Tensor:
        height, width = (side + self.rim for side in hidden.shape[2:])
        return weight.new_zeros(len(hidden), weight.shape[1], height, width)

    def _hidden(self, x: Tensor, weight: Tensor, bias: Tensor, keys: np.ndarray) -> Tensor:
        shape = (len(x), len(weight), x.shape[2] - self.rim, x.shape[3] - self.rim)
        out = torch.empty(shape, dtype=torch.uint8)
        cpu.full.draw_hidden(*arrays(x, weight, bias), keys, out.numpy())
        return out.view(torch.bool)
