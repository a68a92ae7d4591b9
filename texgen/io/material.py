"""A material: a picture and its other maps, held as the channels of one image."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import NamedTuple

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.errors import TexgenError
from texgen.imaging.alpha import alpha_role
from texgen.imaging.channels import has_few_colours
from texgen.imaging.holes import resized_hole, same_shape
from texgen.imaging.normals import normal_map, to_unit_length
from texgen.imaging.planes import Masked, from_tensor, interpolated, some_known, to_tensor
from texgen.io.picture import Picture, is_grey
from texgen.io.reading import read_picture
from texgen.io.samples import has_alpha

Size = tuple[int, int]


class MapLayout(NamedTuple):
    """How a map lies in the stack, which is all that it takes to bring it back."""

    colours: int
    stored_colours: int  # in its file
    with_alpha: bool
    is_normal: bool
    discrete: bool  # whether it has a few values, such as indices, which must not be blended

    def resized(self, planes: Tensor, size: Size) -> Tensor:
        if planes.shape[1:] == size:
            return planes
        mode = "nearest-exact" if self.discrete else "bicubic"
        return F.interpolate(planes[None], size, mode=mode)[0].clamp_(0, 1)

    def restore(self, planes: Tensor, size: Size) -> tuple[Tensor, Tensor | None]:
        """The pixels (C, *size) for this map's `planes` (channels, H, W), and any alpha."""
        planes = self.resized(planes, size)
        pixels, alpha = planes[: self.colours], planes[self.colours :]
        if self.is_normal:
            pixels = to_tensor(to_unit_length(from_tensor(pixels))).to(pixels)
        return pixels.expand(self.stored_colours, -1, -1), alpha if self.with_alpha else None


@dataclass(frozen=True)
class MaterialMap:
    path: Path
    picture: Picture
    colours: int  # in the stack, where grey that is stored as RGB takes one
    is_normal: bool  # whether it holds unit vectors, which new pixels must be too
    with_alpha: bool = False  # whether its alpha is in the stack

    @property
    def channels(self) -> int:
        return self.colours + self.with_alpha

    @property
    def size(self) -> Size:
        return self.picture.pixels.shape[1], self.picture.pixels.shape[2]

    def planes(self, size: Size, unseen: Tensor | None) -> Tensor:
        """(channels, *size), in which the `unseen` pixels of any size have no part."""
        pixels, alpha = self.picture.pixels, self.picture.alpha
        planes = pixels[: self.colours].expand(self.colours, -1, -1)
        if self.with_alpha:
            planes = torch.cat([planes, torch.ones_like(pixels[:1]) if alpha is None else alpha])
        if size != self.size and unseen is not None:
            known = ~resized_hole(unseen, self.size).numpy()
            planes = to_tensor(interpolated(from_tensor(planes), known))
        return planes if size == self.size else self.layout().resized(planes, size)

    def layout(self) -> MapLayout:
        stored = max(self.colours, len(self.picture.pixels))
        own = Masked(from_tensor(self.picture.pixels), np.ones(self.size, bool))
        discrete = has_few_colours(some_known(own))
        return MapLayout(self.colours, stored, self.with_alpha, self.is_normal, discrete)


class Material:
    """The pictures in `paths`, of which the first is the main one. It may be the only one.

    They have one shape, and the stack has the `size` of the largest. No alpha is in the stack
    until `take_alpha`. With `normals` of "keep", no vector is rescaled.
    """

    def __init__(self, paths: Sequence[Path], normals: str = "auto") -> None:
        self.maps = [_read_map(path, len(paths) == 1, normals != "keep") for path in paths]
        for other in self.maps[1:]:
            if not same_shape(other.size, self.maps[0].size):
                raise TexgenError(
                    f"The size of {other.path} is {other.size}, but that of {paths[0]} is "
                    f"{self.maps[0].size} (height, width). Maps must cover the same area: export "
                    "them with one ratio of height to width."
                )
        self.size = max(one.size for one in self.maps)
        self._hole: Tensor | None = None

    @property
    def main(self) -> Picture:
        return self.maps[0].picture

    def take_alpha(self, setting: str, mask: Tensor | None = None, mending: bool = False) -> str:
        """Put each alpha that is a channel into the stack, and say what `auto` chose, if it did.

        The `setting` is for the main picture, and for maps that have the same alpha. Any other
        map's alpha is a channel. `alpha_role` has the other arguments.
        """
        alpha, note = self.main.alpha, ""
        if alpha is None or not has_alpha(self.main):
            setting = "hole"
        elif setting == "auto" and alpha.min() == alpha.max():
            setting = "channel" if alpha.max() < 1 else "hole"
        elif setting == "auto":
            marked = None if mask is None else mask.numpy()
            setting, reason = alpha_role(alpha[0].numpy(), marked, mending)
            other = "hole" if setting == "channel" else "channel"
            note = f"Using alpha={setting}, because {reason}. Add alpha={other} if that is wrong."
        for number, one in enumerate(self.maps):
            if (own := one.picture.alpha) is not None and has_alpha(one.picture):
                alike = alpha is not None and torch.equal(own, alpha)
                taken = setting == "channel" if alike else bool(own.min() < 1)
                self.maps[number] = replace(one, with_alpha=taken)
        return note

    def hidden(self) -> Tensor:
        """Bool (*size): where a map is transparent, and its alpha is not a channel."""
        hidden = torch.zeros(self.size, dtype=torch.bool)
        for one in self.maps:
            alpha = one.picture.alpha
            if alpha is not None and not one.with_alpha:
                hidden |= resized_hole(one.picture.transparent(), self.size)
        return hidden

    def ignore(self, hole: Tensor) -> None:
        """Take each map's scale and palette from outside the bool `hole` (H, W) alone."""
        self._hole = hole
        self.maps = [
            replace(one, picture=one.picture.ignoring(resized_hole(hole, one.size)))
            for one in self.maps
        ]

    def stack(self) -> Tensor:
        """(C, *size): the channels of every map."""
        unseen = self._hole
        if unseen is None and any(one.size != self.size for one in self.maps):
            unseen = resized_hole(self.main.transparent(), self.size) & self.hidden()
        parts = [one.planes(self.size, unseen) for one in self.maps]
        return parts[0] if len(parts) == 1 else torch.cat(parts)

    def channels(self) -> dict[str, int]:
        """A name for each map and each alpha in the stack, and its number of channels."""
        found = {}
        for one in self.maps:
            found[one.path.name] = one.colours
            found |= {f"{one.path.name} alpha": 1} if one.with_alpha else {}
        return found

    def stack_size(self, size: Sequence[int]) -> Size:
        """The size of a stack from which the main picture comes out at `size`."""
        return _scaled(size, self.size, self.maps[0].size)

    def size_of(self, one: MaterialMap, stack: Sequence[int]) -> Size:
        """The size at which a map comes out of a stack of that size."""
        return _scaled(stack, one.size, self.size)

    def unstack(self, stack: Tensor) -> list[tuple[Tensor, Tensor | None]]:
        """Each map's pixels (C, h, w) and any alpha, from an image with the channels of `stack`."""
        parts = zip(self.maps, stack.split([one.channels for one in self.maps]), strict=True)
        return [
            one.layout().restore(part, self.size_of(one, stack.shape[1:])) for one, part in parts
        ]

    def split(self, stack: Tensor) -> list[Tensor]:
        """`unstack`, for the pixels alone."""
        return [pixels for pixels, _ in self.unstack(stack)]


def align(materials: Sequence[Material]) -> None:
    """Give several materials the same channels, and each map a form that holds all its kind."""
    if len(counts := {len(material.maps) for material in materials}) > 1:
        raise TexgenError(f"The examples have {sorted(counts)} maps. Give each the same ones.")
    for number, kind in enumerate(zip(*(material.maps for material in materials), strict=True)):
        pictures = [one.picture for one in kind]
        scale = min(p.scale[0] for p in pictures), max(p.scale[1] for p in pictures)
        palettes = [p.palette for p in pictures if p.palette]
        entries = {x[at : at + 3] for x in palettes for at in range(0, len(x), 3)}
        indexed = len(palettes) == len(kind) and len(entries) <= 256
        for material, one in zip(materials, kind, strict=True):
            (low, high), pixels = one.picture.scale, one.picture.pixels
            if (low, high) != scale:
                pixels = (pixels * (high - low) + (low - scale[0])) / (scale[1] - scale[0])
            deepest = max(pictures, key=lambda p: p.bits)
            picture = replace(
                one.picture,
                pixels=pixels,
                scale=scale,
                bits=deepest.bits,
                dtype=deepest.dtype,
                palette=b"".join(sorted(entries)) if indexed else None,
            )
            material.maps[number] = MaterialMap(
                one.path,
                picture,
                colours=max(other.colours for other in kind),
                is_normal=all(other.is_normal for other in kind),
                with_alpha=any(other.with_alpha for other in kind),
            )


def _scaled(size: Sequence[int], new: Size, old: Size) -> Size:
    height, width = (max(1, round(n * a / b)) for n, a, b in zip(size, new, old, strict=True))
    return height, width


def _read_map(path: Path, alone: bool, rescale: bool) -> MaterialMap:
    picture = read_picture(path)
    pixels, kind = picture.pixels, None
    colours = 1 if not alone and is_grey(pixels) else len(pixels)
    if colours == 3 and rescale:
        step = max(1, min(pixels.shape[1:]) // 512)
        known = ~picture.transparent()[::step, ::step].numpy()
        kind = normal_map(Masked(from_tensor(pixels[:, ::step, ::step]), known), path.stem)
    return MaterialMap(path, picture, colours, is_normal=bool(kind and kind.unit))
