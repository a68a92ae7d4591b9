"""The threshold for defects, from good pixels that the model did not learn from."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.errors import number
from texgen.imaging.patches import centre
from texgen.tasks.defects.scores import Scores

_BLOCK = 32  # pixels a side; the peaks of two blocks are about independent
_DIRECTIONS = 16
_NOISE_SCALE, _PRIOR_BLOCKS = 0.12, 16
_LEAST_LIKENESS = 0.68  # a weave at half or twice its size has about 0.3, and at 0.8 about 0.75
_CLOSE_LIKENESS = 0.85


@dataclass(frozen=True)
class Calibration:
    """The root of the highest score in a block of good texture follows a Gumbel distribution.

    `spectrum` is a coarse power spectrum of the texture, by which another one is told from it.
    """

    location: float
    scale: float
    spectrum: list[float]
    norms: list[list[float]]  # as in `Scores`

    def threshold(self, pixels: int, false_alarms: float) -> float:
        """The score that a share `false_alarms` of good pictures of this area exceed somewhere."""
        rate = -math.log1p(-number("false_alarms", false_alarms, 1e-9, 0.999))
        blocks = max(1, pixels / _BLOCK**2)
        return max(0, self.location + self.scale * math.log(blocks / rate)) ** 2

    def likeness(self, x: Tensor) -> float:
        """From 0 to 1: how far the spectra of the texture and a flat `x` overlap, at any angle."""
        found, known = _spectrum(x).view(-1, _DIRECTIONS), x.new_tensor(self.spectrum)
        turned = torch.stack([found.roll(turn, 1) for turn in range(_DIRECTIONS)])
        both = torch.cat([turned, turned.flip(2)]).flatten(1)
        return float(torch.minimum(both, known).sum(1).max())

    def fits(self, x: Tensor, scores: Scores) -> bool:
        """False if `x` (1, C, H, W), with its `scores`, is plainly another texture or scale."""
        poorly_explained = scores.norms[0][0] > 2 * self.norms[0][0]
        return self.likeness(x) >= (_CLOSE_LIKENESS if poorly_explained else _LEAST_LIKENESS)


def calibrate(pictures: Sequence[Tensor], results: Sequence[Scores]) -> Calibration:
    """From flattened `pictures` (1, C, H, W) and their scores.

    The fit goes by quantiles, so a defect in a few of the blocks does not spoil it.
    """
    scores, norms = [one.map for one in results], torch.tensor([one.norms for one in results])
    grids = ([max(1, side // _BLOCK) for side in one.shape[2:]] for one in scores)
    pairs = zip(scores, grids, strict=True)
    peaks = torch.cat([F.adaptive_max_pool2d(one, grid).flatten() for one, grid in pairs])
    shares = torch.linspace(0.1, 0.85, 16, device=peaks.device, dtype=peaks.dtype)
    found, standard = peaks.sqrt().quantile(shares), -(-shares.log()).log()
    fitted = torch.cov(torch.stack([found, standard]))[0, 1] / standard.var()
    # A few blocks may be alike by chance, so they lean on what noise would give.
    scale = (len(peaks) * float(fitted) + _PRIOR_BLOCKS * _NOISE_SCALE) / (
        len(peaks) + _PRIOR_BLOCKS
    )
    spectrum = torch.stack([_spectrum(x) for x in pictures]).mean(0)
    return Calibration(
        float(found.mean() - scale * standard.mean()),
        scale,
        spectrum.tolist(),
        norms.mean(0).tolist(),
    )


def _spectrum(x: Tensor) -> Tensor:
    """The shares of the power of `x` (1, C, H, W) in soft bins of frequency and direction."""
    middle = centre(x[0], *(min(side, 512) for side in x.shape[2:])).clamp(-3, 3).cpu().float()
    power = torch.fft.fft2(middle).abs().square().sum(0).flatten()
    down, across = torch.cartesian_prod(*map(torch.fft.fftfreq, middle.shape[1:])).T
    frequency, angle = down.hypot(across).clamp(min=1e-6), down.atan2(across)
    octaves = (frequency.log2()[:, None] + torch.arange(1, 6.1, 0.5)) / 0.3
    turns = (angle[:, None] - torch.arange(_DIRECTIONS) * math.pi / _DIRECTIONS).sin() / 0.3
    # Weighted by frequency, or the low ones would hold nearly all the power of any photo.
    bins = (octaves.square() / -2).exp().T @ (
        (turns.square() / -2).exp() * (power * frequency)[:, None]
    )
    return (bins.flatten() / bins.sum().clamp(min=1e-12)).to(x)
