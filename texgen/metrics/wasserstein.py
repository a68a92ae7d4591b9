"""The sliced Wasserstein distance between sets of patches, which blur and sameness raise."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.kernels import cpu
from texgen.kernels.cpu import arrays, compilable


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
    size = units.shape[2]
    patches = images[:, 0].unfold(1, size, 1).unfold(2, size, 1).shape[:3].numel()
    ranks = (2 * torch.arange(count, device=images.device) + 1) * patches // (2 * count)
    suits = patches and units.shape[1] == images.shape[1] and compilable(images, units)
    if suits and images.isfinite().all():
        return torch.from_numpy(cpu.quantiles.of_projections(*arrays(images, units, ranks)))
    parts = (F.conv2d(images, part).transpose(0, 1).flatten(1) for part in units.split(16))
    return torch.cat([values.sort().values[:, ranks] for values in parts])
