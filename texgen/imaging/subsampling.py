"""Measuring a large picture on a part of its pixels."""

from typing import TypeVar

import numpy as np
import torch
from torch import Tensor

Values = TypeVar("Values", Tensor, np.ndarray)


def subsample(values: Values, most: int) -> Values:
    """An even spread of at most `most` of `values` (..., N).

    Its steps follow the golden ratio, so they keep to no one column of a picture.
    """
    count = values.shape[-1]
    if count <= most:
        return values
    step = round(0.6180339887 * count)
    if isinstance(values, Tensor):
        return values[..., torch.arange(most, device=values.device) * step % count]
    return values[..., np.arange(most) * step % count]
