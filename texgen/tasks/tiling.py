"""Folding a sample onto a torus whose size need not be a multiple of the texture's period.

The sample repeats itself at some shift near (H, 0), and at another near (0, W). Mapping that
parallelogram onto the tile spreads the misfit, less than a period, evenly over the whole of it.
"""

import torch
import torch.nn.functional as F
from torch import Tensor

Size = tuple[int, int]


def room_to_fold(size: Size, reach: int) -> Size:
    """The size of the sample that `fold` needs."""
    return size[0] + 5 * reach, size[1] + 5 * reach


def fold(images: Tensor, size: Size, reach: int, search: bool = True) -> Tensor:
    """Periodic (N, C, *size), with the joins cross-faded over `reach` pixels.

    Without `search`, `images` are `size` plus `reach`, and are folded as they are.
    """
    if search:
        images = torch.cat([_straighten(image[None], size, reach) for image in images])
    for dim, side in zip((2, 3), size, strict=True):
        overlap = min(reach, side)
        ramp = (torch.arange(overlap, device=images.device, dtype=images.dtype) + 0.5) / overlap
        ramp = ramp[:, None] if dim == 2 else ramp
        head = torch.lerp(images.narrow(dim, side, overlap), images.narrow(dim, 0, overlap), ramp)
        images = torch.cat([head, images.narrow(dim, overlap, side - overlap)], dim)
    return images


def _straighten(image: Tensor, size: Size, reach: int) -> Tensor:
    """(1, C, H + reach, W + reach), resampled so that its far edges match its near ones."""
    height, width = size
    down = _misfit(image, height, width, reach)
    across = _misfit(image.mT, width, height, reach).flip(0)
    y = torch.arange(height + reach, device=image.device)[:, None, None]
    x = torch.arange(width + reach, device=image.device)[None, :, None]
    place = torch.cat(torch.broadcast_tensors(y, x), 2) + 2 * reach
    place = place + y / height * down + x / width * across
    grid = [2 * place[..., i] / (image.shape[2 + i] - 1) - 1 for i in (1, 0)]
    return F.grid_sample(image, torch.stack(grid, 2)[None].to(image), "bicubic", "reflection", True)


def _misfit(image: Tensor, height: int, width: int, reach: int) -> Tensor:
    """The least (dy, dx) for which a strip along the top recurs `height + dy` rows lower."""
    start = 2 * reach
    strip = image[..., start : start + reach, start : start + width + reach]
    below = image[..., height + reach : height + 4 * reach, reach : width + 4 * reach]
    extent = below.shape[2:]
    spectrum = torch.fft.rfft2(below) * torch.fft.rfft2(strip, extent).conj()
    match = torch.fft.irfft2(spectrum.sum((0, 1)), extent)[: 2 * reach + 1, : 2 * reach + 1]
    shifts = torch.arange(-reach, reach + 1, device=image.device)
    shifts = torch.cartesian_prod(shifts, shifts)
    strain = shifts.to(image).norm(dim=1)
    score = match.flatten() / strip.square().sum().clamp(min=1e-9) - 0.25 * strain / reach
    score = score - 10 * (strain > height / 4)
    return shifts.index_select(0, score.argmax()[None])[0]
