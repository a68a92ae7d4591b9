"""From a map of scores to separate defects."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

# A defect reaches as far as its scores stay above this share of the threshold, and of the highest
# score nearby, because the windows spread a strong one beyond its edge.
_EXTENT, _NEARBY = 0.65, 17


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
    nearby = ndimage.maximum_filter(values, round(_NEARBY / zoom) | 1)
    labels, _ = ndimage.label(values > _EXTENT * nearby.clip(min=threshold), np.ones((3, 3)))
    found, mask = [], np.zeros(values.shape, bool)
    for number, (rows, columns) in enumerate(ndimage.find_objects(labels), 1):
        own = labels[rows, columns] == number
        if (peak := float(values[rows, columns][own].max())) > threshold:
            mask[rows, columns] |= own
            found.append(Defect(columns.start, rows.start, own.shape[1], own.shape[0], peak))
    return sorted(found, key=lambda defect: -defect.score), torch.from_numpy(mask).to(scores.device)
