"""Averaging a regular texture with its own repeats (non-local means along its lattice)."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.imaging.analysis import autocorrelation, blur
from texgen.metrics import swd
from texgen.runtime import seeded

_REACH, _SHIFTS, _REPEATS, _WINDOW = 64, 60, 12, 5.0
_LEAST_MATCH = 0.5


def reduce_grain(image: Tensor, budget: float) -> Tensor:
    """Move a standardised `image` towards `average_repeats`, by an SWD of about `budget` at most.

    Slight grain goes altogether. Grain that gives the texture its look mostly stays.
    """
    clean = average_repeats(image)
    distance = swd(clean[None] / clean.std(), image[None], seeded(0), directions=64).mean()
    return image.lerp(clean, budget / distance.clamp(min=budget))


def average_repeats(image: Tensor) -> Tensor:
    """Each pixel of a zero-mean `image` (C, H, W), averaged with its best-matching repeats.

    Where nothing nearby matches, as in an irregular texture, the pixel stays as it is.
    """
    height, width = image.shape[1:]
    padded = F.pad(image, [_REACH] * 4)
    energy = blur(image.square().sum(0), _WINDOW)
    matches = image.new_zeros(_REPEATS, height, width)
    repeats = image.new_zeros(_REPEATS, *image.shape)
    shifts = _lattice_shifts(image)
    for first in range(0, len(shifts), _REPEATS):
        corners = [(_REACH + y, _REACH + x) for y, x in shifts[first : first + _REPEATS]]
        moved = torch.stack([padded[:, y : y + height, x : x + width] for y, x in corners])
        error = blur((moved - image).square().sum(1), _WINDOW)
        match = (1 - error / (2 * energy + 1e-9)) * (moved != 0).any(1)
        matches, best = torch.cat([matches, match]).topk(_REPEATS, 0, sorted=False)
        repeats = torch.cat([repeats, moved]).gather(0, best[:, None].expand_as(repeats))
    weights = (matches - _LEAST_MATCH).clamp(min=0)[:, None]
    own = 1 - _LEAST_MATCH
    return (own * image + (weights * repeats).sum(0)) / (own + weights.sum(0))


def _lattice_shifts(image: Tensor) -> list[list[int]]:
    """The (y, x) of the highest peaks of the autocorrelation, other than (0, 0)."""
    match = autocorrelation(image, min(_REACH, *(side // 2 for side in image.shape[1:])))
    reach = len(match) // 2
    peaks = (match == F.max_pool2d(match[None], 3, 1, 1)[0]) & (match > _LEAST_MATCH / 2)
    peaks[reach, reach] = False
    return (peaks.nonzero()[match[peaks].argsort(descending=True)[:_SHIFTS]] - reach).tolist()
