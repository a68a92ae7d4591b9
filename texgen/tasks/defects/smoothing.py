"""Gaussian windows whose cost and memory follow the area of an image (1, C, H, W)."""

import math
from collections.abc import Callable

import torch
import torch.nn.functional as F
from torch import Tensor


def sample(values: Tensor) -> Tensor:
    """(1, C, up to about 2**15) of `values` (1, C, H, W), spread evenly."""
    flat = values.flatten(2)
    count = min(flat.shape[2], 2**15)
    # Steps of the golden ratio fall in with no lattice.
    step = 1 if count == flat.shape[2] else round(0.6180339887 * flat.shape[2]) | 1
    return flat[..., torch.arange(count, device=flat.device) * step % flat.shape[2]]


def pooled(images: Tensor, cell: int) -> Tensor:
    return F.avg_pool2d(images, cell, ceil_mode=True)


def enlarged(cells: Tensor, cell: int, size: torch.Size) -> Tensor:
    return F.interpolate(cells, scale_factor=cell, mode="bilinear")[..., : size[0], : size[1]]


def _gaussian(sigma: float, like: Tensor) -> tuple[Tensor, Tensor]:
    """Offsets and their weights."""
    reach = math.ceil(3 * sigma)
    offsets = torch.arange(-reach, reach + 1, device=like.device, dtype=like.dtype)
    return offsets, torch.exp(-((offsets / sigma) ** 2) / 2)


def _along(images: Tensor, taps: Tensor, dim: int) -> Tensor:
    """Filter (1, C, H, W) along one axis, with zeros outside."""
    reach, length = len(taps) // 2, images.shape[dim]
    padded = F.pad(images, (reach, reach) if dim == 3 else (0, 0, reach, reach))
    out = torch.zeros_like(images)
    for offset, tap in enumerate(taps):
        out.addcmul_(padded.narrow(dim, offset, length), tap)
    return out


def blur(images: Tensor, window: tuple[float, float], power: int = 1) -> Tensor:
    for dim, sigma in zip((2, 3), window, strict=True):
        images = _along(images, _gaussian(sigma, images)[1] ** power, dim)
    return images


def coverage(like: Tensor, window: tuple[float, float], power: int = 1) -> Tensor:
    """(1, 1, H, W): the sum of the window's weights, to a `power`, that lie within the picture."""
    lines = like.new_ones(1, 1, like.shape[2], 1), like.new_ones(1, 1, 1, like.shape[3])
    down, across = (
        _along(line, _gaussian(sigma, like)[1] ** power, dim)
        for line, sigma, dim in zip(lines, window, (2, 3), strict=True)
    )
    return down * across


def local_plane(images: Tensor, sigma: float) -> Tensor:
    """Local linear regression. Unlike a blur, it follows a slope right up to the border."""
    if sigma >= 8:  # so smooth a result can be found on a coarser grid
        return enlarged(local_plane(pooled(images, 2), sigma / 2), 2, images.shape[2:])
    offsets, weights = _gaussian(sigma, images)
    for dim in (2, 3):
        ones = torch.ones_like(images[:, :1].narrow(5 - dim, 0, 1))
        s0, s1, s2 = (_along(ones, weights * offsets**power, dim) for power in range(3))
        t0, t1 = (_along(images, weights * offsets**power, dim) for power in range(2))
        images = ((s2 + 1e-3) * t0 - s1 * t1) / (s0 * (s2 + 1e-3) - s1 * s1)
    return images


def robust_plane(images: Tensor, sigma: float, bound: Callable[[Tensor], Tensor]) -> Tensor:
    """`local_plane`, with no value pulling by more than the `bound` of the plane so far."""
    plane = local_plane(images, sigma)
    for _ in range(6):
        most = bound(plane).abs()
        plane = local_plane(plane + (images - plane).clamp(-most, most), sigma)
    return plane
