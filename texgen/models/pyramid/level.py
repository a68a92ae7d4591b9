"""One level of the pyramid: a local random field, given by its denoiser."""

import math
from collections.abc import Callable, Sequence
from itertools import pairwise

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor, nn

from texgen.imaging.holes import touched
from texgen.models.pyramid.marginal import Marginal
from texgen.runtime import noise_like

Steer = Callable[[Tensor, float], Tensor]  # corrects the statistics of z at an angle

_TILE = 256  # pixels a side whose hidden maps are held at once on a CPU


class Level(nn.Module):
    """Stacked convolutional hidden layers that see z = cos(a) x + sin(a) noise, at angle a.

    They give the velocity v = E[cos(a) noise - sin(a) x | z], and so the gradient of the noisy
    field's free energy, z + v / tan(a). They also see the `context`, which is the coarser level
    enlarged, and which pixels are `known`: these come without noise. x has a deviation of 1.
    """

    scale: Tensor

    def __init__(self, channels: int, width: int, dilations: Sequence[int], context: bool) -> None:
        super().__init__()
        # Each hidden unit stands for 2x2 pixels, which is four times as fast.
        self.rim = 2 * (2 + sum(dilations))
        with torch.device("meta"):  # or each layer would draw from the global generator
            self.first = nn.Conv2d(4 * (channels * (1 + context) + 1), width, 3)
            self.hidden = nn.ModuleList(nn.Conv2d(width, width, 3, dilation=d) for d in dilations)
            self.last = nn.Conv2d(width, 4 * channels, 3)
            self.gains = nn.Linear(6, 2 * width * (len(dilations) + 1))
        self.to_empty(device="cpu").to(memory_format=torch.channels_last)  # type: ignore[call-overload]
        for parameter in self.parameters():
            nn.init.zeros_(parameter)
        self.register_buffer("scale", torch.ones(()))  # the deviation that x was divided by
        self.marginal = Marginal(channels)

    def filters(self) -> list[Tensor]:
        """The weights between hidden layers."""
        return [p for p in self.hidden.parameters() if p.ndim == 4]

    @torch.no_grad()
    def randomise(self, generator: torch.Generator) -> None:
        for weight in (self.first.weight, *self.filters()):
            weight.copy_(noise_like(weight, generator) / math.sqrt(3 * weight[0].numel()))

    def forward(self, z: Tensor, given: Tensor, angle: Tensor) -> Tensor:
        """The velocity within the rim of `z` (N, C, H, W), whose sides are even, at `angle` (N,).

        `given` holds the known pixels' mask and then any context.
        """
        turns = angle[:, None] * 2 ** torch.arange(3, device=z.device)
        terms = self.gains(torch.cat([turns.sin(), turns.cos()], 1))[..., None, None]
        pairs = [pair.chunk(2, 1) for pair in terms.chunk(len(self.hidden) + 1, 1)]
        cells = F.pixel_unshuffle(torch.cat([z, given], 1), 2)
        h = self.first(cells.contiguous(memory_format=torch.channels_last))
        for layer, (bias, gain) in zip([*self.hidden, self.last], pairs, strict=True):
            out = layer(F.silu(torch.addcmul(bias, h, 1 + gain)))
            cut = (h.shape[2] - out.shape[2]) // 2
            h = out if layer is self.last else out.add_(h[..., cut:-cut, cut:-cut])
        return F.pixel_shuffle(h, 2)

    def velocity(
        self,
        z: Tensor,
        given: Tensor,
        angle: float,
        shift: int,
        tiles: np.ndarray,
        done: Callable[[int], object],
        tile: int | None = None,
    ) -> Tensor:
        """`forward` on a torus, in the squares of side `tile` where `tiles` is True; else zero.

        `shift` moves the 2x2 cells by a pixel, and `done` counts the pixels.
        """
        out, tile, size = torch.zeros_like(z), tile or _tile_side(z), z.shape[2:]
        corners = np.argwhere(tiles) * tile
        shapes = np.minimum(tile, np.subtract(size, corners))  # those at the far edges are smaller
        at_once = max(1, _tile_side(z) ** 2 // (tile + self.rim) ** 2)
        for height, width in np.unique(shapes, axis=0).tolist():
            alike = torch.from_numpy(corners[(shapes == (height, width)).all(1)]).to(z.device)
            down, across = (self._under(-shift, n + shift, z.device) for n in (height, width))
            first = self.rim + shift
            for batch in alike.split(at_once):
                rows = ((batch[:, :1] + down) % size[0])[:, :, None]
                columns = ((batch[:, 1:] + across) % size[1])[:, None]
                seen = (x[:, :, rows, columns].transpose(1, 2).flatten(0, 1) for x in (z, given))
                part = self(*seen, z.new_full((len(z) * len(batch),), angle))
                part = part[..., shift : shift + height, shift : shift + width]
                own = rows[:, first : first + height], columns[..., first : first + width]
                out[:, :, *own] = part.unflatten(0, (len(z), -1)).transpose(1, 2).to(out)
                done(len(batch) * height * width)
        return out

    def _cover(self, free: Tensor, largest: int) -> tuple[np.ndarray, int]:
        """The squares that hold the `free` (H, W) pixels at the least cost, and their side."""
        sides = [largest >> halvings for halvings in range(largest.bit_length() - 2)]
        covers = [(touched(free, side), side) for side in sides]

        def cost(cover: tuple[np.ndarray, int]) -> int:
            return int(cover[0].sum()) * math.prod(min(cover[1], n) + self.rim for n in free.shape)

        return min(covers, key=cost)

    def _under(self, first: int, length: int, device: torch.device) -> Tensor:
        """An even number of places that cover `length` from `first`, and the rim around them."""
        return torch.arange(first - self.rim, first + length + length % 2 + self.rim, device=device)

    @torch.no_grad()
    def anneal(
        self,
        z: Tensor,
        given: Tensor,
        clamped: Tensor | None,
        angles: Sequence[float],
        churn: float,
        generator: torch.Generator,
        done: Callable[[int], object],
        steers: Sequence[Steer] = (),
        wanted: Tensor | None = None,
    ) -> Tensor:
        """Take the torus `z` down through `angles`, with its known pixels held at `clamped`.

        At each sweep, the share `churn` of the noise is drawn afresh, as in Gibbs sampling.
        Much of it heals faults but costs some contrast, which the `steers` put back.
        Without churn the path is smooth, and the velocity before improves the step.
        Given a bool `wanted` (H, W), the other unknown pixels are not made, and come out as zero.
        """
        known, earlier, last_step = given[:, :1] > 0, None, 1.0
        tile = _tile_side(z)
        tiles = np.ones([-(-side // tile) for side in z.shape[2:]], bool)
        if clamped is not None:
            wanted = ~known[0, 0] if wanted is None else wanted
            if not wanted.any():  # a thin hole leaves nothing to make at a coarse level
                return clamped * known
            tiles, tile = self._cover(wanted, tile)
        for sweep, (before, after) in enumerate(pairwise(angles)):
            z = z if clamped is None else torch.where(known, clamped, z)
            v, step = self.velocity(z, given, before, sweep % 2, tiles, done, tile), after - before
            z = z.add_(v, alpha=step)
            if churn:
                cos, sin = math.cos(after), math.sin(after)
                noise = sin * z + cos * v
                z.add_(noise, alpha=sin * (math.sqrt(1 - churn) - 1))
                z.add_(noise_like(z, generator), alpha=sin * math.sqrt(churn))
            else:
                if earlier is not None:
                    z.add_(earlier.sub_(v), alpha=-(step**2) / (2 * last_step))
                earlier, last_step = v, step
            for steer in steers:
                z = steer(z, after)
        return z if wanted is None or clamped is None else torch.where(known, clamped, z * wanted)


def _tile_side(z: Tensor) -> int:
    return _TILE if z.is_cpu else 4 * _TILE
