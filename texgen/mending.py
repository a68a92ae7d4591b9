"""Mending a picture file: finding its hole, learning from the rest, and keeping all else."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

import torch
from torch import Tensor

from texgen.api import fit
from texgen.data.holes import surroundings
from texgen.data.images import Picture
from texgen.errors import TexgenError
from texgen.texture_model import TextureModel

_LEAST_VIEW = 1024  # pixels a side around the hole to learn from, where the picture has them


def find_hole(picture: Picture, mask: Tensor | None, invert: bool) -> Tensor:
    """Bool (H, W): the `mask`, or with none, whatever is not as opaque as the rest."""
    size = tuple(picture.pixels.shape[1:])
    if mask is None:
        if picture.alpha is None:
            raise TexgenError("The image has no transparency to mark a hole. Add mask=FILE.")
        if invert:
            raise TexgenError("invert_mask=true flips a mask, but there is none. Add mask=FILE.")
        hole = (picture.alpha[0] < picture.alpha.max()) | picture.transparent()
    elif mask.shape != size:
        raise TexgenError(
            f"The size of the mask is {tuple(mask.shape)}, but that of the image is {size} "
            "(height, width). Make them the same."
        )
    else:
        hole = ~mask if invert else mask
    if hole.any() and (hole | picture.transparent()).all():
        raise TexgenError(
            "The hole covers the whole image, or all that is not transparent. White marks the "
            "hole, and invert_mask=true flips that. To make new texture, use sample."
        )
    return hole


def with_opaque_hole(picture: Picture, hole: Tensor, whole: bool) -> Picture:
    """The hole's transparent pixels, or with `whole` all of them, as opaque as the rest."""
    if picture.alpha is None:
        return picture
    raised = hole if whole else hole & picture.transparent()
    return replace(picture, alpha=torch.where(raised, picture.alpha.max(), picture.alpha))


def learn_around(
    picture: Picture, hole: Tensor, model: str, overrides: Mapping[str, Any]
) -> TextureModel:
    """A model of the texture near the hole. A large photo may hold other things further off."""
    extents = [part.stop - part.start for part in surroundings(hole, 0)]
    side = max(_LEAST_VIEW, 2 * max(extents))
    view = []
    for part, whole in zip(surroundings(hole, 0), hole.shape, strict=True):
        first = max(0, min((part.start + part.stop - side) // 2, whole - side))
        view.append(slice(first, first + side))
    unseen = (hole | picture.transparent())[*view]
    settings = {"dataset.holdout": 0, **overrides}
    return fit(picture.pixels[:, *view], model, overrides=settings, mask=unseen)
