"""From a map of scores to separate defects."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

from texgen.tasks.defects.scores import BLOCK

_EXTENT = 0.65  # a defect reaches as far as its scores stay above this share of the threshold


@dataclass(frozen=True)
class Defect:
    """A box in pixels, from the top left corner, and the highest score in it."""

    x: int
    y: int
    width: int
    height: int
    score: float


def regions(scores: Tensor, threshold: float, zoom: float = 1) -> tuple[list[Defect], Tensor]:
    """The defects in `scores` (H, W) found at `zoom`, worst first, and a bool (H, W) of them."""
    from scipy import ndimage  # slow, and sampling does without it

    values = scores.detach().float().cpu().numpy()
    # The windows spread a strong defect, so its edge lies at that share of the peak nearby.
    nearby = ndimage.maximum_filter(values, round(BLOCK / 2 / zoom) | 1)
    labels, _ = ndimage.label(values > _EXTENT * nearby.clip(min=threshold), np.ones((3, 3)))
    found, mask = [], np.zeros(values.shape, bool)
    for number, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        own = labels[rows, columns] == number
        if (peak := float(values[rows, columns][own].max())) > threshold:
            mask[rows, columns] |= own
            found.append(Defect(columns.start, rows.start, own.shape[1], own.shape[0], peak))
    return sorted(found, key=lambda defect: -defect.score), torch.from_numpy(mask).to(scores.device)
