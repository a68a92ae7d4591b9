"""Full convolution: every filter at every place where it fits."""

from typing import TYPE_CHECKING

import torch.nn.functional as F
from torch import Tensor
from torch.nn.grad import conv2d_weight

from texgen import compat
from texgen.layers.sharing import Sharing, Size


class FullSharing(Sharing):
    """The plain form, for any device and dtype. Hidden maps are (H-K+1, W-K+1)."""

    def __init__(self, size: int) -> None:
        self.size, self.stride, self.rim = size, 1, size - 1

    def up(self, x: Tensor, weight: Tensor) -> Tensor:
        return F.conv2d(x, weight)

    def down(self, hidden: Tensor, weight: Tensor, size: Size) -> Tensor:
        return F.conv_transpose2d(hidden, weight)

    def weight_gradient(self, x: Tensor, hidden: Tensor) -> Tensor:
        if hidden.shape[3] == 1:  # for a single column, oneDNN's AVX-512 gradient is wrong
            return F.conv2d(x.transpose(0, 1), hidden.transpose(0, 1)).transpose(0, 1).contiguous()
        shape = (hidden.shape[1], x.shape[1], self.size, self.size)
        return conv2d_weight(x, shape, hidden)


if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
