"""Cutting and resampling images (..., C, H, W)."""

import torch
import torch.nn.functional as F
from torch import Tensor


def random_patches(image: Tensor, count: int, size: int, generator: torch.Generator) -> Tensor:
    """(count, C, size, size) from uniformly random places in `image` (C, H, W)."""
    windows = image.unfold(1, size, 1).unfold(2, size, 1).movedim(0, 2)
    y, x = (
        torch.randint(places, (count,), generator=generator, device=image.device)
        for places in windows.shape[:2]
    )
    return windows[y, x]


def centre(images: Tensor, height: int, width: int | None = None) -> Tensor:
    """The middle (..., height, width) of `images`; a square if no width is given."""
    width = width or height
    top, left = (images.shape[-2] - height) // 2, (images.shape[-1] - width) // 2
    return images[..., top : top + height, left : left + width]


def wrap(images: Tensor, margin: int) -> Tensor:
    """Continue `images` periodically by `margin` on each side, however small they are."""
    for dim in (-2, -1):
        size = images.shape[dim]
        index = torch.arange(-margin, size + margin, device=images.device) % size
        images = images.index_select(dim, index)
    return images


def resize(images: Tensor, size: tuple[int, int]) -> Tensor:
    """(N, C, *size) by bicubic interpolation with Pillow's kernel."""
    if images.shape[-2:] == size:
        return images
    return F.interpolate(images, size, mode="bicubic", antialias=True)
