"""The tuned form of `Cliques`."""

from functools import cached_property

import numpy as np
import torch
from torch import Tensor

from texgen.kernels import cpu, cuda
from texgen.kernels.cpu import arrays, compilable, stream_keys
from texgen.layers.cliques import Cliques
from texgen.runtime import eager


class CompiledCliques(Cliques):
    """Kernels on the CPU, a kernel for the sweep on a GPU, and the plain form otherwise."""

    @cached_property
    def _packed(self) -> "cpu.cliques.Packed":
        shapes = [np.array(feature.offsets, np.int64) for feature in self.features]
        return cpu.cliques.Packed(
            np.cumsum([0, *map(len, shapes)]),
            np.concatenate([shape - shape[0] for shape in shapes]),
            np.concatenate([weights for weights, _, _ in self.codings]).astype(np.float32),
            np.array([shift for _, shift, _ in self.codings], np.float32),
            self.starts,
            np.array([feature.kind == "bp" for feature in self.features]),
        )

    @cached_property
    def _roles(self) -> dict[torch.device, "cuda.cliques.Roles"]:
        return {}

    @cached_property
    def _by_colours(self) -> "cpu.colours.Sweep | None":
        return cpu.colours.Sweep(self) if cpu.colours.suits(self) else None

    def _bytes(self, pictures: Tensor) -> Tensor:
        """A copy for the kernels, which check no bounds."""
        if pictures.ndim != 3 or not 0 <= int(pictures.min()) <= int(pictures.max()) < self.levels:
            raise ValueError(f"Pictures must be (N, H, W), with levels below {self.levels}.")
        return pictures.to(torch.uint8, memory_format=torch.contiguous_format, copy=True)

    def counts(self, pictures: Tensor, where: Tensor | None = None) -> Tensor:
        if not (pictures.is_cpu and eager(pictures)):
            return super().counts(pictures, where)
        out = torch.zeros(len(pictures), self.size, dtype=torch.int32)
        levels, mask = arrays(self._bytes(pictures), _whole_mask(where, pictures))
        cpu.cliques.counts(levels, self._packed, mask, out.numpy())
        return out.long()

    @cuda.falls_back
    def sweep(
        self, pictures: Tensor, theta: Tensor, free: Tensor | None, generator: torch.Generator
    ) -> Tensor:
        fits, device = theta.shape == (self.size,), theta.device
        countable = pictures.ndim == 3 and 0 < pictures.numel() < cuda.MOST_NUMBERS
        if fits and countable and cuda.launchable(theta):
            if device not in self._roles:
                self._roles[device] = cuda.cliques.roles(self, device)
                self.owners(device)  # the torch form's tables, which a CUDA graph could not copy
            return cuda.cliques.sweep(self, self._roles[device], pictures, theta, free, generator)
        if not (fits and compilable(theta)):
            return super().sweep(pictures, theta, free, generator)
        out, keys = self._bytes(pictures), stream_keys(generator, len(pictures))
        levels, table, mask = arrays(out, theta, _whole_mask(free, pictures))
        if self._by_colours:
            self._by_colours(levels, table, mask, keys)
        else:
            cpu.cliques.sweep(levels, self._packed, table, self.levels, self.span, mask, keys)
        return out.to(pictures.dtype)


def _whole_mask(mask: Tensor | None, pictures: Tensor) -> Tensor:
    return (torch.tensor(True) if mask is None else mask).expand(pictures.shape[1:])
