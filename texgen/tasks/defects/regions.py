"""From a map of scores to separate defects."""

from dataclasses import dataclass

import numpy as np
import torch
from torch import Tensor

_EXTENT = 0.7  # a defect reaches as far as its scores stay above this share of the threshold
_SKIRT, _HIGHEST_EDGE = 0.4, 1.25  # the blur spreads a strong one, so its edge lies higher


@dataclass(frozen=True)
class Defect:
    """A box in pixels, from the top left corner, and the highest score in it."""

    x: int
    y: int
    width: int
    height: int
    score: float


def regions(scores: Tensor, threshold: float) -> tuple[list[Defect], Tensor]:
    """The defects in `scores` (H, W), worst first, and a bool (H, W) that covers them."""
    from scipy import ndimage  # slow, and sampling does without it

    values = scores.detach().float().cpu().numpy()
    labels, _ = ndimage.label(values > _EXTENT * threshold, np.ones((3, 3)))
    found, mask = [], np.zeros(values.shape, bool)
    for number, box in enumerate(ndimage.find_objects(labels), 1):
        own = np.where(labels[box] == number, values[box], 0)
        if (peak := float(own.max())) > threshold:
            part = own > min(_SKIRT * peak, _HIGHEST_EDGE * threshold)
            mask[box] |= part
            rows, columns = ndimage.find_objects(part.astype(np.uint8))[0]
            corner = box[1].start + columns.start, box[0].start + rows.start
            height, width = part[rows, columns].shape
            found.append(Defect(*corner, width, height, peak))
    return sorted(found, key=lambda defect: -defect.score), torch.from_numpy(mask).to(scores.device)
