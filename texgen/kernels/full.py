"""The tuned form of full convolution."""

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu
from texgen.kernels.cpu import arrays, compilable, stream_keys
from texgen.layers.full import FullSharing
from texgen.layers.sharing import Size


class CompiledSharing(FullSharing):
    """Fused kernels for float32 on the CPU, and the plain form otherwise."""

    def suits(self, x: Tensor, weight: Tensor, *each: Tensor) -> bool:
        """Whether the kernels take these images and filters, with vectors of a value for `each`.

        They check no bounds, so a wrong shape goes to torch for its error.
        """
        fits = x.ndim == 4 and x.shape[1] == weight.shape[1] and min(x.shape[2:]) >= self.size
        return fits and self._takes(x, weight, each) and compilable(x, weight, *each)

    def hidden_shape(self, x: Tensor, weight: Tensor) -> tuple[int, int, int, int]:
        return len(x), len(weight), x.shape[2] - self.rim, x.shape[3] - self.rim

    def draw(self, x: Tensor, weight: Tensor, bias: Tensor, generator: torch.Generator) -> Tensor:
        if not self.suits(x, weight, bias):
            return super().draw(x, weight, bias, generator)
        return self._hidden(x, weight, bias, stream_keys(generator, len(x)))

    def threshold(self, x: Tensor, weight: Tensor, bias: Tensor) -> Tensor:
        if not self.suits(x, weight, bias):
            return super().threshold(x, weight, bias)
        return self._hidden(x, weight, bias, np.empty((0, 2), np.uint32))

    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        if not (compilable(hidden) and self._suits_down(hidden, weight)):
            return super().down(hidden, weight, size)
        height, width = (side + self.rim for side in hidden.shape[2:])
        out = weight.new_zeros(len(hidden), weight.shape[1], height, width)
        cpu.full.down(*arrays(hidden, weight, out))
        return out

    def emit(self, hidden: Tensor, weight: Tensor, centre: Tensor, size: Size) -> Tensor:
        if not (hidden.dtype == torch.bool and self._suits_down(hidden, weight, centre)):
            return super().emit(hidden, weight, centre, size)
        states, keys = hidden.view(torch.uint8).numpy(), np.zeros((len(hidden), 2), np.uint32)
        filters, centres = arrays(weight, centre)
        return torch.from_numpy(cpu.lookup.draw_pixels(states, filters, centres, 1, 0, keys))

    def statistics(
        self, x: Tensor, weight: Tensor, bias: Tensor, centre: Tensor
    ) -> tuple[Tensor, Tensor]:
        if not self.suits(x, weight, bias, centre):
            return super().statistics(x, weight, bias, centre)
        return self._statistics([x], weight, bias, centre)

    def contrasted_statistics(
        self, data: Tensor, negatives: Tensor, weight: Tensor, bias: Tensor, centre: Tensor
    ) -> tuple[Tensor, Tensor]:
        alike = data.shape == negatives.shape and compilable(negatives)
        if not (alike and self.suits(data, weight, bias, centre)):
            return super().contrasted_statistics(data, negatives, weight, bias, centre)
        return self._statistics([data, negatives], weight, bias, centre)

    def _statistics(self, batches: list[Tensor], *layer: Tensor) -> tuple[Tensor, Tensor]:
        """Those of the first batch, less the gradient of any second, in one pass."""
        images, (filters, biases, centres) = np.concatenate(arrays(*batches)), arrays(*layer)
        sums = cpu.fourier.statistics(images, filters, biases, centres, len(batches))
        first, *others = sums[:, : len(filters)]
        count, _, height, width = self.hidden_shape(batches[0], layer[0])
        gradient = np.ascontiguousarray((first - sum(others))[:, :-1]).reshape(filters.shape)
        activity = first[:, -1] / (count * height * width) + centres
        return torch.from_numpy(gradient), torch.from_numpy(activity)

    def _takes(self, maps: Tensor, weight: Tensor, each: tuple[Tensor, ...]) -> bool:
        count, square = weight.shape[:1], weight.shape[2:] == (self.size, self.size)
        return square and maps.numel() > 0 and all(values.shape == count for values in each)

    def _suits_down(self, hidden: Tensor, weight: Tensor, *each: Tensor) -> bool:
        fits = hidden.ndim == 4 and hidden.shape[1] == len(weight)
        return fits and self._takes(hidden, weight, each) and compilable(weight, *each)

    def _hidden(self, x: Tensor, weight: Tensor, bias: Tensor, keys: np.ndarray) -> Tensor:
        out = cpu.states.blank_states(*self.hidden_shape(x, weight))
        images, filters, biases = arrays(x, weight, bias)
        cpu.fourier.draw_hidden(images, filters, biases, keys, out)
        return torch.from_numpy(out).view(torch.bool)
