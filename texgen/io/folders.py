"""Folders of pictures, and which of them are the maps of one material."""

import re
from collections.abc import Callable, Sequence
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from texgen.errors import TexgenError
from texgen.io.headers import SUFFIXES, check_file

# What a map's name ends in, by its role. The colour comes first.
_ROLES = (
    "albedo|base_colou?r|basecolou?r|colou?r|col|diffuse|diff|alb|bc",
    "normals?|nor|norm|nrm|nml|n",
    "height|displacement|disp|bump|depth",
    "roughness|rough|rgh|gloss|glossiness|smoothness",
    "metallic|metalness|metal",
    "ao|ambient_occlusion|occlusion|cavity|curvature",
    "specular|spec|refl|reflection",
    "opacity|alpha|translucency|emissive|emission",
    "arm|orm|rma|mra|maskmap|mask",
)
_TRAILER = r"(_(\d+_?k|\d{3,5}|gl|dx|opengl|open_gl|directx|direct_x|map|16))*"


class Files(NamedTuple):
    """The `paths` of one material, with the main one first, and its `name`."""

    name: str
    paths: Sequence[Path]
    subfolder: str = ""  # of the folder that was given


def pictures_in(folder: Path) -> list[Path]:
    """The picture files directly in `folder`, by name."""
    if not (found := _pictures(folder)):
        raise TexgenError(f"There are no pictures in the folder {folder}. Check the path.")
    return found


def materials_in(folder: Path, skip: Callable[[Path], bool] = lambda _: False) -> list[Files]:
    """The materials directly in `folder`, or if it has no picture, those in its subfolders.

    A picture that goes with no other is a material by itself.
    """
    found = _grouped([path for path in _pictures(folder) if not skip(path)])
    if not found:
        for sub in sorted(p for p in folder.iterdir() if p.is_dir() and p.name[0] != "."):
            paths = [] if skip(sub) else [path for path in _pictures(sub) if not skip(path)]
            found += [one._replace(subfolder=sub.name) for one in _grouped(paths)]
    if not found:
        raise TexgenError(f"There are no pictures in the folder {folder}. Check the path.")
    return found


def _pictures(folder: Path) -> list[Path]:
    found = [p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
    return sorted(path for path in found if not path.is_dir())


def _grouped(paths: Sequence[Path]) -> list[Files]:
    """Maps belong together if their names differ in the role alone, and their shapes agree."""
    parsed = {path: _name_and_role(path) for path in paths}
    names = {name for name, role in parsed.values() if role}  # of materials with more than colour
    groups: dict[str | Path, list[tuple[int, Path]]] = {}
    for path, (name, role) in parsed.items():
        if (words := _words(path.stem)) in names:  # a colour map whose name has no role
            name, role = words, 0
        elif role is None:  # a map of some other kind, such as bark_wetness
            alike = [n for n in names if words.startswith(f"{n}_") or (not n and len(names) == 1)]
            name, role = max(alike, key=len, default=words), len(_ROLES)
        groups.setdefault(name if name in names else path, []).append((role, path))
    found = []
    for key, members in groups.items():
        first, *others = (path for _, path in sorted(members))
        fitting = [path for path in others if _has_shape_of(path, first)]
        found.append(Files(key if fitting and isinstance(key, str) else "", [first, *fitting]))
        found += [Files("", [path]) for path in others if path not in fitting]
    return sorted(found, key=lambda one: one.paths[0])


def _words(stem: str) -> str:
    """`stem` in lower case, with one underscore between its words."""
    parted = re.sub(r"(?<=[a-z0-9])(?=[A-Z])", "_", stem)
    return re.sub(r"[\W_]+", "_", parted).strip("_").lower()


def _name_and_role(path: Path) -> tuple[str, int | None]:
    words = _words(path.stem)
    for role, endings in enumerate(_ROLES):
        if found := re.fullmatch(rf"(?:(.*?)_)??(?:{endings})\d*{_TRAILER}", words):
            return found[1] or "", role
    return words, None


def _has_shape_of(path: Path, main: Path) -> bool:
    with suppress(TexgenError):  # a file that cannot be read is reported with its material
        (a, b), (c, d) = sorted(check_file(path)), sorted(check_file(main))
        return abs(a * d - b * c) <= max(b, d)
    return True
