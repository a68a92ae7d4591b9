"""The deep belief networks of Luo, Carrier, Courville and Bengio."""

from itertools import pairwise
from typing import Any

import torch
from torch import Tensor, nn

from texgen.errors import flag, integer
from texgen.models.base import BlockModel, Capability, Size
from texgen.models.boltzmann.stacked import BinaryRBM, SpikeSlabVisibleRBM, StackedRBM
from texgen.models.boltzmann.tm import Tm
from texgen.models.boltzmann.tssrbm import TssRBM


class DeepBelief(BlockModel):
    """A tiled RBM under `layers - 1` stacked ones, whose cells are its tiles:

        p(x) = sum over the hidden layers of p1(x | h1) p2(h1 | h2) ... p_top(h_(top - 1))

    New samples run the top RBM and project down. As a chain on pixels, which fills holes, a sweep
    goes up through every layer and comes down again.
    """

    capabilities = Capability.POOLING

    def __init__(
        self,
        bottom: Tm | TssRBM,
        second: type[StackedRBM],
        layers: int,
        upper_filters: int,
        **settings: Any,
    ) -> None:
        own = {"layers": layers, "upper_filters": upper_filters}
        super().__init__(bottom.channels, **own, **settings)
        tuned, maps = bottom.settings["tuned"], integer("model.upper_filters", upper_filters)
        stack = [bottom, second(len(bottom.weight), maps, tuned)]
        stack += [
            BinaryRBM(maps, maps, tuned) for _ in range(2, integer("model.layers", layers, 2))
        ]
        self.stack: Any = nn.ModuleList(stack)
        self.stride = bottom.stride
        self.reach = self.rim = layers * bottom.stride
        self.reset_parameters()

    def randomise(self, generator: torch.Generator) -> None:
        for layer in self.stack:
            layer.randomise(generator)

    def forward(self, x: Tensor) -> Tensor:
        """(N,): the sum of the layers' free energies, each of a draw from the layer below.

        The network's own free energy is intractable. Contrasting this sum between data and
        samples trains every layer at once, each as an RBM. The draws have a fixed seed.
        """
        total, generator = self.stack[0](x), torch.Generator(x.device).manual_seed(0)
        for below, layer in pairwise(self.stack):
            x = below.sample_hidden(x, generator).to(x.dtype)
            total = total + layer(x)
        return total

    def pixels_under(self, cells: int, depth: int) -> int:
        """The side of a patch that gives layer `depth` so many cells within the cut ones."""
        return (cells + depth) * self.stride

    def cells_over(self, pixels: int, depth: int) -> int:
        """The inverse of `pixels_under`, rounded down."""
        return pixels // self.stride - depth

    def _infer(self, x: Tensor, generator: torch.Generator, temperature: float) -> Tensor:
        return self.stack[0].sample_hidden(x, generator, temperature).to(x.dtype)

    def lift(
        self, x: Tensor, generator: torch.Generator, depth: int, temperature: float = 1
    ) -> Tensor:
        """The hidden units of the lowest `depth` layers, drawn in turn; those of the last."""
        x = self._infer(x, generator, temperature)
        for layer in list(self.stack)[1:depth]:
            x = layer.sample_hidden(x, generator, temperature)
        return x

    def _descend(self, top: Tensor, generator: torch.Generator, temperature: float) -> Tensor:
        """From the top layer's hidden units to the bottom layer's."""
        for layer in list(self.stack)[:0:-1]:
            top = layer.descend(top, generator, temperature)
        return top

    def sample_hidden(
        self, x: Tensor, generator: torch.Generator, temperature: float = 1
    ) -> Tensor:
        """The bottom layer's hidden units, by way of the top."""
        if min(x.shape[2:]) < self.reach:  # too small for the upper layers to see
            return self._infer(x, generator, temperature)
        top = self.lift(x, generator, len(self.stack), temperature)
        return self._descend(top, generator, temperature)

    def visible_mean(self, hidden: Tensor, x: Tensor, free: Tensor | None = None) -> Tensor:
        return self.stack[0].visible_mean(hidden, x)

    def sample_visible(
        self,
        hidden: Tensor,
        x: Tensor,
        generator: torch.Generator,
        temperature: float = 1,
        free: Tensor | None = None,
    ) -> Tensor:
        return self.stack[0].sample_visible(hidden, x, generator, temperature)

    @property
    def driver(self) -> StackedRBM:
        return self.stack[-1]

    def canvas(self, size: Size) -> Size:
        rows, columns = (-(-side // self.stride) + len(self.stack) + 2 for side in size)
        return rows, columns

    def render(self, x: Tensor, generator: torch.Generator, temperature: float = 1) -> Tensor:
        top = self.driver.sample_hidden(x, generator, temperature)
        hidden = self._descend(top, generator, temperature)
        size = [(cells - 1) * self.stride for cells in hidden.shape[2:]]
        return self.visible_mean(hidden, x.new_empty(0, 0, *size))

    def filter_bank(self) -> Tensor:
        return self.stack[0].filter_bank()


class TssDBN(DeepBelief, name="tssdbn"):
    """A `TssRBM`, an RBM with spike-and-slab visible units, and binary RBMs above those.

    With `mean_slabs`, the second layer sees each slab's conditional mean in place of a draw.
    """

    def __init__(
        self,
        channels: int = 1,
        layers: int = 2,
        upper_filters: int = 128,
        mean_slabs: bool = False,
        filters: int = 32,
        filter_size: int = 11,
        offsets: int | None = None,
        precision: float = 16.0,
        alpha: float = 100.0,
        initial_bias: float = -2.0,
        phi: bool = False,
        tuned: bool = True,
    ) -> None:
        bottom = TssRBM(
            channels,
            filters,
            filter_size,
            "tiled",
            offsets,
            precision,
            alpha,
            initial_bias,
            phi,
            tuned,
        )
        kept = {k: v for k, v in bottom.settings.items() if k not in ("channels", "sharing")}
        kept["mean_slabs"] = flag("model.mean_slabs", mean_slabs)
        super().__init__(bottom, SpikeSlabVisibleRBM, layers, upper_filters, **kept)

    def _infer(self, x: Tensor, generator: torch.Generator, temperature: float) -> Tensor:
        return self.stack[0].sample_hidden(x, generator, temperature, self.settings["mean_slabs"])


class TGDBN(DeepBelief, name="tgdbn"):
    """A `Tm` under binary RBMs."""

    def __init__(
        self,
        channels: int = 1,
        layers: int = 2,
        upper_filters: int = 128,
        filters: int = 32,
        filter_size: int = 11,
        offsets: int | None = None,
        gamma: float = 1 / 16,
        initial_bias: float = -2.0,
        tuned: bool = True,
    ) -> None:
        bottom = Tm(channels, filters, filter_size, offsets, gamma, initial_bias, tuned)
        kept = {k: v for k, v in bottom.settings.items() if k not in ("channels", "centred")}
        super().__init__(bottom, BinaryRBM, layers, upper_filters, **kept)
