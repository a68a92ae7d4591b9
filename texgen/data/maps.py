"""A material as one example, and what a checkpoint keeps in order to write its maps again."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.io.material import MapLayout, Material, MaterialMap


def lasting_maps(maps: object) -> list[str]:
    """The absolute paths of the `maps` setting, which is one file or a list."""
    names: Sequence[Any] = maps if isinstance(maps, list | tuple) else [maps]
    if not all(isinstance(name, str) for name in names):
        raise TexgenError(f"maps must list files, as 'maps=[normal.png,rough.png]', not {maps}.")
    return [str(user_path(name).absolute()) for name in names]


def read_material(source: object, maps: Sequence[str], grey: bool) -> Material:
    """The picture file `source` with its other `maps`."""
    if not (isinstance(source, str) and user_path(source).is_file()):
        raise TexgenError(
            "maps go with a texture that is a file, and with no mask. In Python, you can also give "
            "the maps as further channels of one tensor."
        )
    if grey:
        raise TexgenError("dataset.grey would spoil the maps. Drop one of the two.")
    paths = [user_path(source), *map(Path, lasting_maps(maps))]
    if len(set(names := [path.name for path in paths])) < len(paths):
        raise TexgenError(f"Samples keep the maps' file names, so these must differ: {names}.")
    material = Material(paths)
    if note := material.take_alpha("auto"):
        progress.say(note.partition(". ")[0] + ".")  # training has no setting to offer
    return material


def described(one: MaterialMap, material: Material) -> dict[str, Any]:
    """A map as plain values: its channels in the stack and in its file, and its relative size."""
    ratio = one.size[0] / material.size[0]
    return {"name": one.path.name, "ratio": ratio, **one.layout()._asdict()}


def unstacked(
    maps: Sequence[Mapping[str, Any]], stack: Tensor
) -> list[tuple[Tensor, Tensor | None]]:
    """Each `described` map's pixels (C, h, w) and any alpha, from their `stack` (C, H, W)."""
    parts, found = stack.cpu().split([one["colours"] + one["with_alpha"] for one in maps]), []
    for one, planes in zip(maps, parts, strict=True):
        height, width = (max(1, round(side * one["ratio"])) for side in planes.shape[1:])
        found.append(
            MapLayout._make(map(one.get, MapLayout._fields)).restore(planes, (height, width))
        )
    return found
