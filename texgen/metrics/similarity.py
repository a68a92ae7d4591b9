"""Scores that compare patches pixel by pixel. Higher is better, and 1 is the best."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.runtime import in_double


def ncc(images: Tensor, truth: Tensor) -> Tensor:
    """The normalised cross-correlation (N,) of two (N, C, H, W), with no mean removed."""
    return F.cosine_similarity(images.flatten(1), truth.flatten(1))


def tss(patches: Tensor, texture: Tensor, absolute: bool = False) -> Tensor:
    """The best `ncc` (N,) of `patches` (N, C, h, w) with any window of `texture` (C, H, W).

    With `absolute`, a patch's negative matches as well as the patch: Abs-TSS.
    """
    units = F.normalize(patches.flatten(1)).view(patches.shape)
    norms = F.conv2d(texture[None].square(), torch.ones_like(units[:1])).clamp(min=1e-12).sqrt()
    maps = (F.conv2d(texture[None], part) / norms for part in units.split(32))
    return torch.cat([(found.abs() if absolute else found).amax((0, 2, 3)) for found in maps])


def mssim(images: Tensor, truth: Tensor, window: int = 11) -> Tensor:
    """The mean structural similarity (N,) of two (N, C, H, W), with a uniform window.

    Both first pass through the linear map that takes the truth's range to 0..255.
    """
    low, high = truth.amin((1, 2, 3), keepdim=True), truth.amax((1, 2, 3), keepdim=True)
    a, b = (
        in_double(x - low) * 255 / in_double(high - low).clamp(min=1e-6) for x in (images, truth)
    )
    mean_a, mean_b, aa, bb, ab = (_window_means(x, window) for x in (a, b, a * a, b * b, a * b))
    c1, c2 = (0.01 * 255) ** 2, (0.03 * 255) ** 2
    product, squares = mean_a * mean_b, mean_a**2 + mean_b**2
    luminance = (2 * product + c1) / (squares + c1)
    structure = (2 * (ab - product) + c2) / (aa + bb - squares + c2)
    return (luminance * structure).mean((1, 2, 3)).to(images.dtype).to(images.device)


def _window_means(x: Tensor, window: int) -> Tensor:
    return F.avg_pool2d(F.avg_pool2d(x, (window, 1), 1), (1, window), 1)
