"""Which files a photo job works on, and which go with each. Nothing here waits for torch."""

import re
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

from texgen import progress
from texgen.config_files import Config
from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.io.folders import Files, materials_in, pictures_in
from texgen.jobs.files import Destination, each

COMPANIONS = ("mask", "source", "labels", "image_labels", "follow")

Work = Callable[[Sequence[Files], Destination], list[Path]]


def for_each_result(config: Config, command: str, work: Work, grouped: bool = True) -> list[Path]:
    """Do the `work` on the examples that `image` and `maps` name, or on each material of a folder.

    The work gets the examples and the place for its results, and returns the files that it wrote.
    Unless `grouped`, each picture of a folder is a material by itself.
    """
    image = config["image"]
    if isinstance(image, list) or not (folder := user_path(str(image))).is_dir():
        examples = _listed(config)
        return work(examples, Destination.of(config, "out", command, len(examples[0].paths) > 1))
    if config["maps"]:
        raise TexgenError("maps go with one image. In a folder, they are found by their names.")
    out, written = Destination.of(config, "out", command, True), []
    materials = materials_in(folder, lambda path: _is_no_example(config, out, path))
    if not grouped:
        materials = [Files("", [path], one.subfolder) for one in materials for path in one.paths]

    def one(number: int) -> None:
        files = materials[number]
        if others := ", ".join(path.name for path in files.paths[1:]):
            progress.note("choice", f"Taking {others} for the maps of {files.paths[0].name}.")
        written.extend(work([files], Destination(out.path / files.subfolder, True)))

    each([files.paths[0] for files in materials], one)
    return written


def companion(config: Config, key: str, files: Files, number: int = 0) -> Path | None:
    """The file under `key` for example `number`: the one, its own of a list, or of a folder."""
    value = config[key][number] if isinstance(config[key], list) else config[key]
    path, main = None if value is None else user_path(str(value)), files.paths[0]
    if path is None or not path.is_dir():
        return path
    # From the most particular name to the least.
    names = [name for name in (main.stem, files.name, files.subfolder) if name]
    wanted = [f"{name}{ending}" for name in names for ending in (f"_{key}", "")]
    if files.subfolder and (path / files.subfolder).is_dir():
        path, wanted = path / files.subfolder, [*wanted, key]
    own = {file.resolve() for file in files.paths}
    others = [other for other in pictures_in(path) if other.resolve() not in own]
    found: list[Path] = []
    for name in wanted:
        found = found or [other for other in others if _plain(other.stem) == _plain(name)]
    found = [other for other in found if other.suffix == main.suffix] or found
    if len(found) != 1:
        raise TexgenError(
            f"{path} has {len(found) or 'no'} {key.rstrip('s')}s called {main.stem} or "
            f"{main.stem}_{key}. Give each image one of its own name."
        )
    return found[0]


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name).lower()


def _is_no_example(config: Config, out: Destination, path: Path) -> bool:
    """Whether a folder's `path` is the place for the results, or a mask or the like."""
    for key in (key for key in COMPANIONS if isinstance(config.get(key), str)):
        given = user_path(config[key]).resolve()
        named = f"_{_plain(path.stem)}".endswith(f"_{key}")
        if given == path.resolve() or (named and given in path.resolve().parents):
            return True
    return path.resolve() == out.path.resolve()


def _listed(config: Config) -> list[Files]:
    """The examples of one result. A folder in the list stands for the materials in it."""
    images, maps = _as_list(config["image"]), _as_list(config["maps"] or [])
    if not images:
        raise TexgenError("The list of images is empty. Give at least one.")
    if not any(isinstance(entry, list) for entry in maps) and not len(maps) % len(images):
        share = len(maps) // len(images)
        maps = [maps[number * share :][:share] for number in range(len(images))]
    if len(maps) != len(images):
        raise TexgenError(
            f"There are {len(images)} images, so maps needs a list for each, as in "
            "'maps=[[a_normal.png],[b_normal.png]]'."
        )
    examples = []
    for image, own in zip(images, maps, strict=True):
        paths = [user_path(str(name)) for name in (image, *_as_list(own))]
        if len({path.name for path in paths}) < len(paths):
            names = [path.name for path in paths]
            raise TexgenError(f"Results keep their file names, so these must differ: {names}.")
        if paths[0].is_dir() and len(paths) > 1:
            raise TexgenError("maps go with one image. In a folder, they are found by their names.")
        examples += materials_in(paths[0]) if paths[0].is_dir() else [Files("", paths)]
    for key in ("source", "image_labels"):
        if isinstance(config[key], list) and len(config[key]) != len(examples):
            raise TexgenError(
                f"There are {len(examples)} examples, but {key} lists {len(config[key])} files. "
                "Give one for each."
            )
    return examples


def _as_list(value: Any) -> list[Any]:
    return value if isinstance(value, list) else [value]
