"""The Jensen-Shannon divergence between histograms."""

import math

from torch import Tensor


def jensen_shannon_terms(p: Tensor, q: Tensor) -> Tensor:
    """One for each bin. Over a histogram they sum to its divergence in bits, from 0 to 1."""
    mean = (p + q) / 2
    return ((p.xlogy(p) + q.xlogy(q)) / 2 - mean.xlogy(mean)) / math.log(2)
