"""Reducing a picture to a few levels: greys, or the colours of a learnt palette."""

import warnings

import numpy as np
import torch
from torch import Tensor

_LLOYD_STEPS = 30
_CLAHE_TILE, _CLAHE_CLIP = 64, 0.03


def nearest(images: Tensor, palette: Tensor) -> Tensor:
    """The level (N, H, W) in `palette` (Q, C) nearest to each pixel of `images` (N, C, H, W)."""
    if palette.shape[1] == 1:  # a palette of greys is in order
        return torch.bucketize(images[:, 0].contiguous(), (palette[1:, 0] + palette[:-1, 0]) / 2)
    return (images.movedim(1, 3) @ palette.T - palette.square().sum(1) / 2).argmax(3)


def quantise(image: Tensor, levels: int, clahe: bool) -> tuple[Tensor, Tensor]:
    """Levels (H, W) for `image` (C, H, W), and their palette (levels, C), from dark to light.

    The palette starts from equal shares of the pixels, and k-means refines it. With `clahe`, the
    levels are steps of the locally equalised brightness, and the palette gives them back the
    picture's own colours: a level that holds the darkest tenth gets the mean of the darkest tenth.
    """
    pixels, brightness = image.flatten(1).T.cpu(), image.mean(0).cpu()
    ranked = pixels[brightness.flatten().argsort(stable=True)]
    shares = torch.arange(len(pixels)) * levels // len(pixels)
    palette = _means(ranked, shares, ranked.new_zeros(levels, len(image)))
    if clahe:
        from skimage.exposure import equalize_adapthist

        unit = (brightness - brightness.min()) / (brightness.max() - brightness.min() + 1e-9)
        even = equalize_adapthist(unit.numpy(), _CLAHE_TILE, _CLAHE_CLIP)
        picture = torch.from_numpy(np.minimum(even * levels, levels - 1)).long()
        palette = _in_order(_means(ranked, picture.flatten().sort().values, palette))
    else:
        palette = _k_means(ranked[:: max(1, len(ranked) // 2**16)], palette)
        picture = nearest(image.cpu()[None], palette)[0]
    return picture.to(image.device), palette.to(image.device)


def _k_means(pixels: Tensor, start: Tensor) -> Tensor:
    """The centres (Q, C) of `pixels` (N, C), from the centres `start`."""
    from scipy.cluster.vq import kmeans2

    points, centres = (x.detach().double().numpy() for x in (pixels, _in_order(start)))
    with warnings.catch_warnings():  # a picture with few colours leaves some levels empty
        warnings.filterwarnings("ignore", "One of the clusters is empty")
        centres = kmeans2(points, centres, _LLOYD_STEPS, minit="matrix")[0]
    return _in_order(torch.from_numpy(centres).to(start.dtype))


def _means(pixels: Tensor, levels: Tensor, otherwise: Tensor) -> Tensor:
    counts = levels.bincount(minlength=len(otherwise))[:, None]
    sums = torch.zeros_like(otherwise).index_add_(0, levels, pixels)
    return torch.where(counts > 0, sums / counts.clamp(min=1), otherwise)


def _in_order(palette: Tensor) -> Tensor:
    """From dark to light, and no two alike even if the picture has fewer colours."""
    palette = palette[palette.sum(1).argsort(stable=True)].clone()
    for level in range(1, len(palette)):
        if (palette[:level] - palette[level]).abs().amax(1).min() < 5e-3:
            palette[level] += palette[level - 1].mean() - palette[level].mean() + 1e-2
    return palette
