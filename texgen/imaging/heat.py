"""Scores drawn over a picture."""

import torch
from torch import Tensor

_COLOURS = ((0.1, 0.2, 0.9), (1.0, 0.9, 0.1), (1.0, 0.1, 0.0))  # at 0.4, 1 and 1.6 thresholds


def heat_map(pixels: Tensor, scores: Tensor, threshold: float) -> Tensor:
    """(3, H, W): `pixels` (C, H, W) in grey, tinted yellow at the `threshold` and red above it."""
    heat = scores.to(pixels) / threshold
    cold, warm, hot = pixels.new_tensor(_COLOURS)[..., None, None]
    colour = torch.lerp(cold, warm, ((heat - 0.4) / 0.6).clamp_(0, 1))
    colour.lerp_(hot, ((heat - 1) / 0.6).clamp_(0, 1))
    return pixels.mean(0).expand_as(colour).lerp(colour, (heat - 0.4).clamp_(0, 0.65))
