"""Cutting and resampling images (..., C, H, W)."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.runtime import check_generator


def random_patches(image: Tensor, count: int, size: int, generator: torch.Generator) -> Tensor:
    """(count, C, size, size) from uniformly random places in `image` (C, H, W)."""
    check_generator(generator, image.device)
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


def halve(images: Tensor) -> Tensor:
    """(N, C, H // 2, W // 2), less any odd last row or column."""
    height, width = (side // 2 for side in images.shape[2:])
    return resize(images[..., : 2 * height, : 2 * width], (height, width))


def enlarge(images: Tensor, size: tuple[int, int]) -> Tensor:
    """(N, C, *size) by cubic interpolation on a torus."""
    for dim, new in zip((3, 2), size[::-1], strict=True):
        old = images.shape[dim]
        at = (torch.arange(new, device=images.device, dtype=images.dtype) + 0.5) * old / new - 0.5
        first, t = at.floor().long(), (at - at.floor())[(slice(None),) + (None,) * (3 - dim)]
        out = images.new_zeros(*images.shape[:dim], new, *images.shape[dim + 1 :])
        for tap in range(-1, 3):
            d = (t - tap).abs()  # Keys's kernel, as in `resize`
            weight = torch.where(d < 1, (1.5 * d - 2.5) * d * d + 1, (1 - d) * (d - 2) ** 2 / 2)
            out.addcmul_(images.index_select(dim, (first + tap) % old), weight)
        images = out
    return images


def halve_known(images: Tensor, known: Tensor) -> tuple[Tensor, Tensor]:
    """`halve` from the `known` (1, 1, H, W) pixels alone, and where enough of them lie."""
    weight = halve(known.to(images.dtype))
    enough = weight > 0.7
    return halve(images * known) / weight.clamp(min=0.7) * enough, enough
