"""The sliced Wasserstein distance between sets of patches, which blur and sameness raise."""

import torch
import torch.nn.functional as F
from torch import Tensor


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
    gaps = [
        _quantiles(images, part, quantiles) - _quantiles(reference, part, quantiles)
        for part in units.split(16)
    ]
    return torch.cat(gaps).abs().mean(1)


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
    values = F.conv2d(images, units).transpose(0, 1).flatten(1).contiguous()
    if values.is_cpu:
        values.detach().numpy().sort()  # in place, and many times as fast as torch's
    else:
        values = values.sort().values
    steps = 2 * torch.arange(count, device=values.device) + 1
    return values[:, steps * values.shape[1] // (2 * count)]
