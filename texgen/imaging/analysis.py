"""Measuring a picture: its lighting, grain, period and covariance."""

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from texgen.errors import TexgenError
from texgen.imaging.patches import random_patches
from texgen.runtime import in_double


def local_mean(images: Tensor, sigma: float, known: Tensor | None = None) -> Tensor:
    """A smooth brightness (N, C, H, W), measured on the `known` (H, W) pixels alone.

    Far from any known pixel, ever wider averages take over.
    """
    known = _or_everywhere(known, images)
    weight = known.to(images.dtype)[None, None]
    values = torch.where(known, images, 0)
    if (cell := int(sigma // 16)) > 2:  # so smooth a result can be found on a coarse grid
        values, weight = (F.avg_pool2d(x, cell, ceil_mode=True) for x in (values, weight))
        level = _smooth_ratio(values, weight, sigma / cell)
        return F.interpolate(level, known.shape, mode="bilinear")
    return _smooth_ratio(values, weight, sigma)


def _smooth_ratio(values: Tensor, weight: Tensor, sigma: float) -> Tensor:
    level = values.sum((2, 3), keepdim=True) / weight.sum()
    widths = [sigma]
    while widths[-1] < max(weight.shape) / 4:
        widths.append(3 * widths[-1])
    for width in reversed(widths):
        level = (blur(values, width) + 0.01 * level) / (blur(weight, width) + 0.01)
    return level


def _or_everywhere(known: Tensor | None, images: Tensor) -> Tensor:
    return images.new_ones(images.shape[-2:], dtype=torch.bool) if known is None else known


def blur(images: Tensor, sigma: float) -> Tensor:
    """A Gaussian blur with zeros outside. As matrix products, it costs the same at any width."""

    def matrix(size: int) -> Tensor:
        at = torch.arange(size, device=images.device, dtype=images.dtype)
        distance = (at[:, None] - at) / sigma
        return torch.exp(-(distance**2) / 2) * (distance.abs() < 5) / (sigma * 2.5066283)

    return matrix(images.shape[-2]) @ images @ matrix(images.shape[-1])


def roughness(images: Tensor, known: Tensor | None = None) -> float:
    """The energy of neighbour differences over the variance, on the `known` (H, W) pixels.

    It ignores brightness and contrast, and falls as a texture is enlarged.
    """
    known = _or_everywhere(known, images)
    across = images.diff(dim=-1)[..., known[:, 1:] & known[:, :-1]]
    down = images.diff(dim=-2)[..., known[1:] & known[:-1]]
    energy = torch.cat([across, down], -1).square().mean()
    return float(energy / images[..., known].var(-1, correction=0).mean())


def autocorrelation(image: Tensor, reach: int) -> Tensor:
    """The correlation (2 reach + 1, 2 reach + 1) of `image` (C, H, W) with shifts of itself.

    No shift is in the middle, and each shift is normalised by its overlap.
    """
    size = [side + reach for side in image.shape[1:]]

    def lagged(x: Tensor) -> Tensor:
        power = torch.fft.rfft2(x, size).abs().square().sum(0)
        sums = torch.fft.irfft2(power, size).roll((reach, reach), (0, 1))
        return sums[: 2 * reach + 1, : 2 * reach + 1]

    covariance = lagged(image - image.mean((1, 2), keepdim=True)) / lagged(torch.ones_like(image))
    return covariance / covariance[reach, reach]


def correlation_length(image: Tensor) -> float:
    """The width in pixels of the area over which `image` (C, H, W) correlates by a quarter."""
    reach = min(32, *(side // 2 for side in image.shape[1:]))
    match = autocorrelation(image - local_mean(image[None], reach / 2)[0], reach).cpu().numpy()
    lobes, _ = ndimage.label(match > 0.25)
    return float(np.sqrt((lobes == lobes[reach, reach]).sum() * 4 / np.pi))


def period(image: Tensor, longest: int = 64) -> float | None:
    """The span in pixels of one cell of the lattice in `image` (C, H, W); None if irregular.

    The cell's sides are the two shortest shifts, in different directions, under which the
    picture matches itself almost as well as under any. Stripes have only one such direction.
    """
    reach = min(longest, *(side // 2 for side in image.shape[1:]))
    match = autocorrelation(image - local_mean(image[None], reach / 2)[0], reach).cpu().numpy()
    lobes, _ = ndimage.label(match > 0.2)
    ridge = (lobes == lobes[reach, reach]) & (match > 0.7 * match[reach, reach])
    peaks = (match == ndimage.maximum_filter(match, 3)) & ~ridge
    peaks[[0, -1]] = peaks[:, [0, -1]] = False
    if not peaks.any() or match[peaks].max() < 0.25:
        return None
    shifts = np.argwhere(peaks & (match > 0.8 * match[peaks].max())) - reach
    lengths = np.hypot(*shifts.T)
    if ridge[[0, -1]].any() or ridge[:, [0, -1]].any():  # stripes
        return float(lengths.min())
    first = shifts[lengths.argmin()]
    sine = np.abs(shifts @ [first[1], -first[0]]) / (lengths * lengths.min())
    return float(lengths[sine > 0.5].min() if (sine > 0.5).any() else lengths.min())


def whitening(image: Tensor, size: int, floor: float, generator: torch.Generator) -> Tensor:
    """The ZCA matrix (C size size, C size size) of the patches of a zero-mean `image` (C, H, W).

    `floor` is added to each variance, so that directions with none are not blown up.
    """
    if size > min(image.shape[1:]):
        raise TexgenError("The training part is too small for model.filter_size. Lower it.")
    patches = in_double(random_patches(image, 20_000, size, generator).flatten(1))
    variances, axes = torch.linalg.eigh(patches.T @ patches / len(patches))
    return (
        ((axes * (variances.clamp(min=0) + floor).rsqrt()) @ axes.T)
        .to(image.dtype)
        .to(image.device)
    )
