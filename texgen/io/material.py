"""A material: a picture and its other maps, held as the channels of one image."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.errors import TexgenError
from texgen.io.picture import Picture, is_grey
from texgen.io.reading import read_picture

_NORMAL_NAME = re.compile(r"normal|(?<![a-z])(nor|norm|nrm|nml|n)(?![a-z])", re.IGNORECASE)


@dataclass(frozen=True)
class Map:
    path: Path
    picture: Picture
    channels: int  # in the stack, where grey that is stored as RGB takes one
    is_normal: bool

    def restore(self, planes: Tensor) -> Tensor:
        """The pixels for this map's `planes` (channels, H, W). Normals get unit length."""
        if self.is_normal:
            planes = F.normalize(2 * planes - 1, dim=0).add_(1).div_(2)
        return planes.expand(len(self.picture.pixels), -1, -1)


class Material:
    """The pictures in `paths`, of which the first is the main one. It may be the only one."""

    def __init__(self, paths: Sequence[Path]) -> None:
        self.maps = [_read_map(path, alone=len(paths) == 1) for path in paths]
        for other in self.maps[1:]:
            sizes = [tuple(picture.pixels.shape[1:]) for picture in (other.picture, self.main)]
            if sizes[0] != sizes[1]:
                raise TexgenError(
                    f"The size of {other.path} is {sizes[0]}, but that of {paths[0]} is {sizes[1]} "
                    "(height, width). Maps must line up pixel for pixel: export them at one size."
                )

    @property
    def main(self) -> Picture:
        return self.maps[0].picture

    def ignore(self, hole: Tensor) -> None:
        """Take each map's scale and palette from outside the bool `hole` (H, W) alone."""
        self.maps = [replace(one, picture=one.picture.ignoring(hole)) for one in self.maps]

    def stack(self) -> Tensor:
        """(C, H, W): the channels of every map."""
        parts = [one.picture.pixels[: one.channels] for one in self.maps]
        return parts[0] if len(parts) == 1 else torch.cat(parts)

    def split(self, stack: Tensor) -> list[Tensor]:
        """Each map's pixels (C, H, W), from an image with the channels of `stack()`."""
        parts = stack.split([one.channels for one in self.maps])
        return [one.restore(part) for one, part in zip(self.maps, parts, strict=True)]


def _read_map(path: Path, alone: bool) -> Map:
    picture = read_picture(path)
    pixels = picture.pixels
    channels = 1 if not alone and is_grey(pixels) else len(pixels)
    return Map(path, picture, channels, channels == 3 and _holds_normals(pixels, path.stem))


def _holds_normals(pixels: Tensor, name: str) -> bool:
    """Whether `pixels` (3, H, W) are unit vectors about +z. A telling name excuses rough ones."""
    step = max(1, min(pixels.shape[1:]) // 128)
    vectors = 2 * pixels[:, ::step, ::step].flatten(1) - 1
    errors = (vectors.norm(dim=0) - 1).abs()
    if _NORMAL_NAME.search(name):
        return bool(errors.median() < 0.15 and vectors[2].mean() > 0.3)
    x, y, z = vectors.mean(1).tolist()
    return bool(errors.quantile(0.9) < 0.05) and max(abs(x), abs(y)) < 0.1 and z > 0.3
