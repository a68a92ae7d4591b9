"""The sliced Wasserstein distance between sets of patches, which blur and sameness raise."""

from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

_MOST_NUMBERS = 2**25


def swd(
    images: Tensor,
    reference: Tensor,
    generator: torch.Generator,
    directions: int = 256,
    patch: int = 7,
    quantiles: int = 512,
) -> Tensor:
    """The distance (directions,) along random unit directions; its mean is the SWD.

    `images` (N, C, H, W) and `reference` (M, C, H', W') give all of their patches. A CPU
    `generator` gives the same directions on every device.
    """
    shape = (directions, images.shape[1], patch, patch)
    units = torch.randn(shape, generator=generator, device=generator.device).to(images)
    units = F.normalize(units.flatten(1)).view(shape)
    found, expected = (_quantiles(x, units, quantiles) for x in (images, reference))
    return (found - expected).abs().mean(1)


def swd_by_scale(
    images: Tensor, reference: Tensor, generator: torch.Generator, scales: int, directions: int = 64
) -> Tensor:
    """The SWD (scales,) at full resolution, at half of it, and so on."""
    distances = []
    for _ in range(scales):
        distances.append(swd(images, reference, generator, directions).mean())
        images, reference = (
            F.interpolate(x, scale_factor=0.5, mode="bicubic", antialias=True)
            for x in (images, reference)
        )
    return torch.stack(distances)


def _quantiles(images: Tensor, units: Tensor, count: int) -> Tensor:
    """(D, count): the projections' quantiles at the middles of `count` equal steps."""
    quantiles = []
    for values in _projections(images, units):
        steps = 2 * torch.arange(count, device=values.device) + 1
        quantiles.append(_sorted(values)[:, steps * values.shape[1] // (2 * count)])
    return torch.cat(quantiles)


def _projections(images: Tensor, units: Tensor) -> Iterator[Tensor]:
    """(some of the directions, all patches), in turn."""
    size = units.shape[2]
    windows = images.unfold(2, size, 1).unfold(3, size, 1)
    if windows.numel() > _MOST_NUMBERS:
        for part in units.split(16):
            yield F.conv2d(images, part).transpose(0, 1).flatten(1).contiguous()
    else:  # twice as fast, but it copies every patch
        patches = windows.permute(1, 4, 5, 0, 2, 3).flatten(3).flatten(0, 2)
        yield from (part.flatten(1) @ patches for part in units.split(16))


def _sorted(values: Tensor) -> Tensor:
    """Each row in order. NumPy sorts many times as fast as torch does on the CPU."""
    if not values.is_cpu or values.requires_grad:
        return values.sort().values
    with ThreadPoolExecutor(torch.get_num_threads()) as pool:
        list(pool.map(np.ndarray.sort, values.numpy()))
    return values
