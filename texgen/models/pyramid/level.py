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
    ) -> Tensor:
        """`forward` on a torus, in the tiles that are True, and zero elsewhere.

        `shift` moves the 2x2 cells by a pixel, and `done` counts the pixels.
        """
        out, tile = torch.zeros_like(z), _tile_side(z)
        angles = z.new_full((len(z),), angle)
        for top, left in (np.argwhere(tiles) * tile).tolist():
            target = out[..., top : top + tile, left : left + tile]
            rows = self._under(top - shift, target.shape[2] + shift, z.device) % z.shape[2]
            columns = self._under(left - shift, target.shape[3] + shift, z.device) % z.shape[3]
            part = self(*(x[:, :, rows[:, None], columns] for x in (z, given)), angles)
            target.copy_(part[..., shift:, shift:][..., : target.shape[2], : target.shape[3]])
            done(target[0, 0].numel())
        return out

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
    ) -> Tensor:
        """Take the torus `z` down through `angles`, with its known pixels held at `clamped`.

        At each sweep, the share `churn` of the noise is drawn afresh, as in Gibbs sampling.
        Much of it heals faults but costs some contrast, which the `steers` put back.
        Without churn the path is smooth, and the velocity before improves the step.
        """
        known, earlier, last_step = given[:, :1] > 0, None, 1.0
        tiles = np.ones([-(-side // _tile_side(z)) for side in z.shape[2:]], bool)
        if clamped is not None:
            tiles = touched(~known[0, 0], _tile_side(z))
        for sweep, (before, after) in enumerate(pairwise(angles)):
            z = z if clamped is None else torch.where(known, clamped, z)
            v, step = self.velocity(z, given, before, sweep % 2, tiles, done), after - before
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
        return z if clamped is None else torch.where(known, clamped, z)


def _tile_side(z: Tensor) -> int:
    return _TILE if z.is_cpu else 4 * _TILE
