"""What mending a picture file needs besides a model: its canvas, its alpha, and where to look."""

from dataclasses import replace

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texgen import progress
from texgen.imaging.holes import Region, resized_hole, surroundings
from texgen.io.picture import Picture

_LEAST_VIEW = 1024  # pixels a side around the hole to learn from, where the picture has them
_GEO_TAGS = {33922, 34264}  # which tie a GeoTIFF's pixels to the ground


def with_opaque_hole(picture: Picture, hole: Tensor, whole: bool) -> Picture:
    """The hole's transparent pixels, or with `whole` all of them, as opaque as the rest."""
    if picture.alpha is None:
        return picture
    raised = hole if whole else hole & picture.transparent()
    return replace(picture, alpha=torch.where(raised, picture.alpha.max(), picture.alpha))


def extended(picture: Picture, hole: Tensor, size: tuple[int, int]) -> tuple[Picture, Tensor]:
    """`picture` in the middle of a canvas of `size`, and the `hole` (H, W) at that size."""
    hole, own = resized_hole(hole, size), picture.pixels.shape[1:]
    if own == size:
        return picture, hole
    (top, bottom), (left, right) = pad = [
        ((new - old) // 2, new - old - (new - old) // 2) for new, old in zip(size, own, strict=True)
    ]
    sides, stored, alpha = (left, right, top, bottom), picture.stored, picture.alpha
    if isinstance(stored, np.ndarray):
        stored = np.pad(stored, pad + [(0, 0)] * (stored.ndim - 2), "edge")
    elif stored is not None:
        stored = stored.crop((-left, -top, own[1] + right, own[0] + bottom))
    if alpha is not None:
        alpha = F.pad(alpha, sides, value=float(alpha.max()))
    if _GEO_TAGS & picture.metadata.exif.fields.keys():
        progress.warn(
            f"The picture has moved {left} pixels right and {top} down, but its GeoTIFF tags have "
            "not. Georeference it again."
        )
    margins = F.pad(torch.zeros(own, dtype=torch.bool), sides, value=True)
    pixels = F.pad(picture.pixels, sides)
    return replace(picture, pixels=pixels, alpha=alpha, stored=stored), hole | margins


def view(hole: Tensor) -> Region:
    """The part of a photo to learn from. Further from the hole, it may hold other things."""
    box = surroundings(hole, 0)
    side = max(_LEAST_VIEW, *(2 * (part.stop - part.start) for part in box))
    top, left = (
        max(0, min((part.start + part.stop - side) // 2, whole - side))
        for part, whole in zip(box, hole.shape, strict=True)
    )
    return slice(top, top + side), slice(left, left + side)
