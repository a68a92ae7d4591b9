"""Measuring a large picture on a part of its pixels."""

import math
from typing import Any, TypeVar

import numpy as np
import torch
from torch import Tensor

Values = TypeVar("Values", Tensor, np.ndarray)


def subsample(values: Values, most: int, distinct: bool = True) -> Values:
    """An even spread of at most `most` of `values` (..., N), in steps of the golden ratio.

    A step that shares a factor with N comes back to its start. If `distinct`, each such round
    begins one place on, so that no value is taken twice.
    """
    count = values.shape[-1]
    if count <= most:
        return values
    step = round(0.6180339887 * count)
    period = count // math.gcd(step, count) if distinct else most
    on_device = isinstance(values, Tensor)
    turns: Any = torch.arange(most, device=values.device) if on_device else np.arange(most)
    return values[..., (turns * step + turns // period) % count]
