"""What good pictures teach: the threshold for defects, and how to tell another texture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
from torch import Tensor

from texgen import progress
from texgen.errors import number
from texgen.tasks.defects.scores import BLOCK, USUAL_PEAK

SCORING = 2  # goes up whenever scores change their scale
_TAIL = 0.7  # the `scale` of most real surfaces
_DIRECTIONS = 16
_LEAST_LIKENESS = 0.55  # a weave at half or twice its size has about 0.3, and at 0.8 about 0.75


@dataclass(frozen=True)
class Calibration:
    """The highest score in a block of good texture follows a Gumbel distribution.

    `spectrum` is a coarse power spectrum of the texture, by which another one is told from it.
    """

    location: float
    scale: float
    spectrum: list[float]
    norms: list[
        list[float]
    ]  # [[the usual level of the model's squared residual]], if there is a model
    scoring: int = 1  # the one that `location`, `scale` and `norms` were measured with

    def threshold(self, pixels: int, false_alarms: float) -> float:
        """The score that a share `false_alarms` of good pictures of this area exceed somewhere."""
        if self.scoring == SCORING:
            return self.location + self.scale * _rarity(pixels, false_alarms)
        progress.warn(
            "The checkpoint's threshold is for the scores of an earlier texgen, so the default one "
            "is used. Set a new one from good pictures, with `calibrate` or good=FOLDER."
        )
        return default_threshold(pixels, false_alarms)

    def likeness(self, x: Tensor) -> float:
        """From 0 to 1: how far the spectra of the texture and a flat `x` overlap, at any angle."""
        found, known = coarse_spectrum(x).view(-1, _DIRECTIONS), torch.tensor(self.spectrum)
        turned = torch.stack([found.roll(turn, 1) for turn in range(_DIRECTIONS)])
        both = torch.cat([turned, turned.flip(2)]).flatten(1)
        return float(torch.minimum(both, known).sum(1).max())

    def fits(self, x: Tensor, scores: object = None) -> bool:
        """False if a flat `x` (1, C, H, W) is plainly another texture, whatever its `scores`.

        It must be nearly as like the texture as that is like itself half an octave away.
        """
        own = torch.tensor(self.spectrum).view(-1, _DIRECTIONS)
        rescaled = float(torch.minimum(own[1:], own[:-1]).sum())
        return self.likeness(x) >= max(_LEAST_LIKENESS, 0.9 * rescaled)


def default_threshold(pixels: int, false_alarms: float = 0.05) -> float:
    """The threshold for a picture of so many `pixels`, when there is no good one to go by."""
    return USUAL_PEAK + _TAIL * _rarity(pixels, false_alarms)


def tail(peaks: Sequence[tuple[float, int]]) -> float:
    """The Gumbel `scale`, from the highest score and the area of each good picture.

    Another picture beats the k-th highest of n with a chance of k / (n + 1), whatever the true law,
    so the tail is drawn through that. Of ten pictures or more, the worst tenth are passed over.
    """
    count, rank = len(peaks), len(peaks) // 10 + 1
    scales = [(peak - USUAL_PEAK) / _rarity(pixels, rank / (count + 1)) for peak, pixels in peaks]
    found = sorted(scales)[-rank]
    if found > 2 * _TAIL:
        progress.warn("A good picture holds something like a defect, which raises the threshold.")
    # A few pictures can show that a surface is rough, but only ten that it is clean.
    return found if rank > 1 else max(found, _TAIL)


def _rarity(pixels: int, false_alarms: float) -> float:
    rate = -math.log1p(-number("false_alarms", false_alarms, 1e-9, 0.999))
    return max(1, math.log(max(1, pixels / BLOCK**2) / rate))


def coarse_spectrum(x: Tensor) -> Tensor:
    """The shares of the power of `x` (1, C, H, W) in soft bins of frequency and direction."""
    height, width = (min(side, 512) for side in x.shape[2:])
    tiles = x[0].detach().nan_to_num().unfold(1, height, height).unfold(2, width, width)
    power = torch.fft.fft2(tiles.clamp(-3, 3).cpu().float()).abs().square().sum((0, 1, 2)).flatten()
    down, across = torch.cartesian_prod(*map(torch.fft.fftfreq, (height, width))).T
    frequency, angle = down.hypot(across).clamp(min=1e-6), down.atan2(across)
    octaves = (frequency.log2()[:, None] + torch.arange(1, 6.1, 0.5)) / 0.3
    turns = (angle[:, None] - torch.arange(_DIRECTIONS) * math.pi / _DIRECTIONS).sin() / 0.3
    # Weighted by frequency, or the low ones would hold nearly all the power of any photo.
    bins = (octaves.square() / -2).exp().T @ (
        (turns.square() / -2).exp() * (power * frequency)[:, None]
    )
    return bins.flatten() / bins.sum().clamp(min=1e-12)
