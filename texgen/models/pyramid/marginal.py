"""The distribution of single pixels, as quantiles."""

import math

import torch
from torch import Tensor, nn

from texgen.imaging.subsampling import subsample

_QUANTILES, _MOST_PIXELS = 128, 2**16


def _quantiles(values: Tensor) -> Tensor:
    """(..., 128) for (..., pixels), from an even spread of them."""
    picked = subsample(values, _MOST_PIXELS, distinct=False)  # as released models sample
    steps = 2 * torch.arange(_QUANTILES, device=values.device) + 1
    return picked.sort().values[..., steps * picked.shape[-1] // (2 * _QUANTILES)]


class Marginal(nn.Module):
    quantiles: Tensor

    def __init__(self, channels: int) -> None:
        super().__init__()
        self.register_buffer("quantiles", torch.zeros(channels, _QUANTILES))

    def fit(self, pixels: Tensor) -> None:
        """Measure `pixels` (C, count)."""
        self.quantiles.copy_(_quantiles(pixels))

    def steer(self, z: Tensor, angle: float = 0) -> Tensor:
        """Give each plane of `z` (N, C, H, W), in place, the distribution of
        cos(angle) pixel + sin(angle) noise.
        """
        shares = (torch.arange(_QUANTILES, device=z.device) + 0.5) / _QUANTILES
        noise = math.sin(angle) * torch.special.ndtri(shares)
        wanted = _quantiles((math.cos(angle) * self.quantiles[..., None] + noise).flatten(1))
        found = _quantiles(z.flatten(2))
        change = wanted - found
        slope = change.diff() / found.diff().clamp(min=1e-6)
        for rows in z.split(max(1, 2**20 // z.shape[3]), 2):
            x = rows.flatten(2).clamp(found[..., :1], found[..., -1:])
            below = torch.searchsorted(found, x).sub_(1).clamp_(min=0)
            shift = (x - found.gather(2, below)).mul_(slope.gather(2, below))
            rows += shift.add_(change.gather(2, below)).view(rows.shape)
        return z

    def steer_within(self, places: Tensor, z: Tensor, angle: float) -> Tensor:
        """`steer` for the pixels at the flat indices `places` alone."""
        flat = z.flatten(2)
        if len(places):
            flat[..., places] = self.steer(flat[:, :, None, places], angle)[:, :, 0]
        return flat.view(z.shape)
