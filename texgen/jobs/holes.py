"""What mending a picture file needs besides a model: its hole, its alpha, and where to look."""

from dataclasses import replace

import torch
from torch import Tensor

from texgen.imaging.holes import Region, surroundings
from texgen.io.picture import Picture

_LEAST_VIEW = 1024  # pixels a side around the hole to learn from, where the picture has them


def with_opaque_hole(picture: Picture, hole: Tensor, whole: bool) -> Picture:
    """The hole's transparent pixels, or with `whole` all of them, as opaque as the rest."""
    if picture.alpha is None:
        return picture
    raised = hole if whole else hole & picture.transparent()
    return replace(picture, alpha=torch.where(raised, picture.alpha.max(), picture.alpha))


def view(hole: Tensor) -> Region:
    """The part of a photo to learn from. Further from the hole, it may hold other things."""
    box = surroundings(hole, 0)
    side = max(_LEAST_VIEW, *(2 * (part.stop - part.start) for part in box))
    top, left = (
        max(0, min((part.start + part.stop - side) // 2, whole - side))
        for part, whole in zip(box, hole.shape, strict=True)
    )
    return slice(top, top + side), slice(left, left + side)
