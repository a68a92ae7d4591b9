"""The map of defect scores.

A flaw in the pattern raises the model's residual, and a spot shifts the brightness. Both are noisy,
so each is averaged over windows of several sizes. Each average is measured against its own spread
over the picture, which makes them comparable, and the score is their root mean square. Averages are
taken on cells of 2x2 pixels.
"""

import math
from itertools import product
from typing import NamedTuple

import torch
from torch import Tensor

from texgen.models import Model
from texgen.runtime import reproducible
from texgen.tasks.defects.lighting import Flat
from texgen.tasks.defects.residuals import residual
from texgen.tasks.defects.smoothing import (
    blur,
    coverage,
    enlarged,
    pooled,
    sample,
)

# Deviations of Gaussian windows (down, across), in cells. The long ones follow a thread.
_PATTERN_WINDOWS = ((1.0, 1.0), (2.0, 2.0), (4.0, 4.0), (8.0, 1.0), (1.0, 8.0))
_SPOT_WINDOWS = ((0.75, 0.75), (1.5, 1.5), (3.0, 3.0))
_BLANK_WINDOW, _LAST_BLUR = (2.0, 2.0), 1.5
_TILE = 512  # pixels a side that a model sees at once


class Scores(NamedTuple):
    map: Tensor  # (1, 1, H, W): near 1 on good texture, and higher where a place is less like it
    norms: list[list[float]]  # the median and the spread of the magnitude, for each window


@torch.no_grad()
@reproducible()
def score(model: Model, flat: Flat, good: list[list[float]] | None = None) -> Scores:
    """`good` holds the norms of good texture that the model has not seen."""
    squared = _residual_in_tiles(model, flat.x)
    misfit = pooled(squared.mul_(_border_gain(squared, model.reach).square_()), 2).sqrt_()
    total, norms = torch.zeros_like(misfit), []
    for index, window in enumerate(_PATTERN_WINDOWS):
        z, norm = _standard(misfit, window)
        if good and norm[0] < good[index][0] / 2:  # a picture that the model knows by heart
            z, norm = _standard(misfit, window, good[index])
        total += z.clamp_(min=0).square_() / len(_PATTERN_WINDOWS)
        norms.append(norm)
    cells = pooled(flat.x, 2)
    for window in _SPOT_WINDOWS:
        total += _standard(cells, window)[0].square_().mean(1, keepdim=True) / len(_SPOT_WINDOWS)
    # Where the pattern is missing, a model has nothing to get wrong.
    size = pooled(flat.x.square().mean(1, keepdim=True), 2).sqrt_()
    total += (-_standard(size, _BLANK_WINDOW)[0] - 2).clamp_(min=0).square_()
    # A wide stain goes out with the lighting, so it comes back here if it is strong.
    floor = (4 * sample(flat.shade).median()).clamp(min=1)
    total += enlarged((6 * (flat.shade / floor - 1)).clamp_(min=0).square_(), 2, total.shape[2:])
    total = blur(total, (_LAST_BLUR,) * 2) / coverage(total, (_LAST_BLUR,) * 2)
    return Scores(enlarged(total.sqrt_(), 2, flat.x.shape[2:]), norms)


def _residual_in_tiles(model: Model, x: Tensor) -> Tensor:
    """The model's hidden units are held for one tile at a time."""
    step = math.lcm(getattr(model, "stride", 1), 8)  # so that every tile meets the same grid
    side, margin = (-(-length // step) * step for length in (_TILE, min(2 * model.reach, 96)))
    whole = torch.empty_like(x[:, :1])
    for top, left in product(*(range(0, length, side) for length in x.shape[2:])):
        down, across = min(top, margin), min(left, margin)
        tile = x[..., top - down : top + side + margin, left - across : left + side + margin]
        inner = residual(model, tile)[..., down : down + side, across : across + side]
        whole[..., top : top + side, left : left + side] = inner
    return whole


def _border_gain(squared: Tensor, reach: int) -> Tensor:
    """(1, 1, H, W). Near the border a model sees less and errs more, which this evens out."""
    size = squared.clamp(max=20 * sample(squared).mean()).sqrt_()
    gain = size.new_ones(())
    for dim in (2, 3):
        profile = size.mean(5 - dim, keepdim=True)
        place = torch.arange(profile.numel(), device=size.device).view(profile.shape)
        near = torch.minimum(place, place.flip(dim)) < min(reach, 16)
        ratio = (profile.median() + 1e-12) / (profile + 1e-12)
        gain = gain * torch.where(near, ratio.clamp(0.4, 2.5), 1)
    return gain


def _standard(
    values: Tensor, window: tuple[float, float], norm: list[float] | None = None
) -> tuple[Tensor, list[float]]:
    """The averages of `values` (1, C, h, w) as robust z-scores, also where the border cuts them.

    The `norm` is their median and spread, by default their own. That of the first channel returns.
    """
    sums, weights = blur(values, window), coverage(values, window)
    usual = sample(sums / weights).median(2).values if norm is None else sums.new_tensor([norm[:1]])
    sums.sub_(usual[..., None, None] * weights).div_(coverage(values, window, power=2).sqrt_())
    half, most = sample(sums).abs().quantile(sums.new_tensor([0.5, 0.9]), 2)
    # The second serves textures with sparse strong lines, and the cap those with a large defect.
    spread = (most / 1.645).clamp(half / 0.6745, 2 * half / 0.6745)
    spread = spread + 1e-3 * spread.max() + 1e-6 if norm is None else sums.new_tensor([norm[1:]])
    return sums.div_(spread[..., None, None]), [float(usual[0, 0]), float(spread[0, 0])]
