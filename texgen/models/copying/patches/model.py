"""The model that makes texture from the example's own patches."""

import math
from functools import cached_property
from types import MappingProxyType
from typing import Any, Self

import numpy as np
import torch
from torch import Tensor

from texgen.errors import TexgenError, integer
from texgen.imaging.holes import depth_of, surroundings
from texgen.imaging.planes import Pixels
from texgen.models.base import Capability, ExampleModel
from texgen.models.copying.patches import flow
from texgen.models.copying.patches.canvas import Canvas, Home, by_kind
from texgen.models.copying.patches.library import Library


class Patches(ExampleModel, name="patches"):
    """The pyramid's idea, with its denoiser in closed form. It stores the example."""

    capabilities = Capability.HOLES
    sampling_settings = MappingProxyType({})
    example: Tensor
    known: Tensor

    def __init__(self, channels: int, shape: list[int], scales: int | str = "auto") -> None:
        super().__init__(integer("channels", channels), shape=list(shape), scales=scales)
        self.side = flow.T["side"] if min(shape) >= 32 else 8 if min(shape) >= 16 else 4
        self.top = max(0, math.floor(math.log2(min(shape) / flow.T["top_side"])))
        if scales != "auto":
            most = max(1, (min(shape) // self.side).bit_length())
            self.top = integer("model.scales (or auto)", scales, 1, most) - 1
        self.reach = self.side << self.top
        self.register_buffer("example", torch.zeros(channels, *shape))
        self.register_buffer("known", torch.ones(*shape, dtype=torch.bool))

    @classmethod
    def for_example(cls, example: Tensor, generator: torch.Generator, **settings: Any) -> Self:
        """NaN marks the pixels of `example` (C, H, W) that are never to be copied."""
        model = cls(len(example), list(example.shape[1:]), **settings).to(example.device)
        model.measure(example, generator)
        return model

    def measure(self, example: Tensor, generator: torch.Generator) -> None:
        self.known.copy_(example[0].isfinite())
        if not self.known.any():
            raise TexgenError("Every pixel of the picture is hidden. Show some texture.")
        self.example.copy_(example.detach().nan_to_num())
        vars(self).pop("library", None)

    @cached_property
    def library(self) -> Library:
        return Library(_planes(self.example), self.known.cpu().numpy(), 2 * self.side)

    def fill(
        self,
        x: Tensor,
        hole: Tensor,
        generator: torch.Generator,
        periodic: bool,
        absent: Tensor | None = None,
        own: bool = False,
    ) -> Tensor:
        seed = torch.randint(2**62, (), generator=generator, device=generator.device)
        random, hole = np.random.default_rng(int(seed)), hole.cpu()
        if hole.all():
            made = [
                flow.synthesize(self.library, self.top, self.side, hole.shape, periodic, random)
                for _ in x
            ]
            return (
                torch.from_numpy(np.stack(made) if len(x) > 1 else made[0][None])
                .permute(0, 3, 1, 2)
                .to(x)
            )
        out = x.clone()
        if not hole.any():
            return out
        deep = depth_of(hole)
        top = min(
            max(0, math.ceil(math.log2(deep / flow.T["fdepth"]))),
            max(0, (min(self.known.shape) // (3 * self.side)).bit_length() - 1),
        )
        box = (slice(0, None), slice(0, None)) if periodic else surroundings(hole, self.side << top)
        rows, columns = (slice(part.start >> top << top, part.stop) for part in box)
        known = ~hole if absent is None else ~(hole | absent.cpu())
        hole, known = hole[rows, columns], known[rows, columns]
        home = (
            (rows.start, columns.start, round(flow.T["radius"] * deep) + (self.side << top))
            if own
            else None
        )
        for picture in out[..., rows, columns]:
            made = flow.fill(
                self.library,
                top,
                self.side,
                _planes(picture),
                hole.numpy(),
                known.numpy(),
                periodic,
                random,
                home,
            )
            picture.copy_(
                torch.where(
                    hole.to(x.device), torch.from_numpy(made).permute(2, 0, 1).to(x), picture
                )
            )
        return out

    def distances(self, x: Tensor, skip_self: bool = False) -> Tensor:
        """(N, 1, H, W): the mean squared distance from each place to the nearest stored patch."""
        source, maps = self.library.source(0, 8), []
        for picture in x:
            everywhere = np.ones(picture.shape[1:], bool)
            features = next(self.library.scales_of(_planes(picture), everywhere)).features
            canvas = Canvas(source, np.zeros(everywhere.shape, np.uint8), 2, False)
            canvas.scatter(np.random.default_rng(0))
            for scan in range(4):
                canvas.search(
                    features,
                    by_kind([1, 1, 1, 0], 0),
                    16,
                    6,
                    scan,
                    Home(gap=min(16, max(everywhere.shape) // 4) * skip_self),
                )
            found = canvas.distances.repeat(2, 0).repeat(2, 1) / self.channels
            maps.append(torch.from_numpy(found[: len(everywhere), : everywhere.shape[1]]))
        return torch.stack(maps)[:, None].to(x)


def _planes(picture: Tensor) -> Pixels:
    """(H, W, C) on the CPU, for `picture` (C, H, W)."""
    return picture.detach().to("cpu", torch.float32).permute(1, 2, 0).numpy()
