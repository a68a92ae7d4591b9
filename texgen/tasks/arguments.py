"""Checks on the images, masks and label maps that users hand to a trained model."""

import numpy as np
import torch
from torch import Tensor

from texgen.errors import TexgenError

Map = Tensor | np.ndarray


def check_images(images: Tensor) -> None:
    if not (isinstance(images, Tensor) and images.ndim == 4 and images.is_floating_point()):
        raise TexgenError("images must be a float tensor (N, C, H, W) in 0..1.")


def in_range(x: Tensor) -> Tensor:
    """`x`, if it is in 0..1."""
    if not ((x >= -0.01) & (x <= 1.01)).all():
        raise TexgenError("The known pixels must be finite and in 0..1. Rescale the images.")
    return x


def as_map(name: str, values: Map, size: tuple[int, int]) -> Tensor:
    """`values` as a tensor, if they are of `size`."""
    tensor = _as_tensor(values)
    if tensor.shape != size:
        raise TexgenError(
            f"The size of the {name} is {tuple(tensor.shape)}, but that of the image is {size} "
            "(height, width). Make them the same."
        )
    return tensor


def as_mask(values: Map, images: Tensor) -> Tensor:
    """A bool (H, W), for `images` (N, C, H, W)."""
    mask = as_map("mask", values, (images.shape[2], images.shape[3]))
    if mask.dtype != torch.bool:
        raise TexgenError("The mask must be bool, True in the hole. Try `mask > 0`.")
    return mask


def as_holes(values: Map, images: Tensor) -> Tensor:
    """A bool (1, 1, H, W) for all the `images` (N, C, H, W), or (N, 1, H, W) with one for each."""
    check_images(images)
    holes, count = _as_tensor(values), len(images)
    if holes.ndim < 2 or holes.shape[:-2] not in ((), (1,), (1, 1), (count,), (count, 1)):
        raise TexgenError(
            f"The mask has the shape {tuple(holes.shape)}. Give one (H, W) for all images, or "
            f"({count}, H, W) with one for each."
        )
    holes = holes[None].flatten(0, -3)
    as_mask(holes[0], images)
    if holes.flatten(1).all(1).any():
        raise TexgenError("The mask covers the whole image. To make new texture, use sample.")
    return holes[:, None]


def _as_tensor(values: Map) -> Tensor:
    return torch.as_tensor(values.copy() if isinstance(values, np.ndarray) else values)
