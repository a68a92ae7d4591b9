"""New texture, from photos or from a checkpoint."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from texgen import progress
from texgen.config_files import Config
from texgen.errors import TexgenError, flag, integer
from texgen.io.files import user_path
from texgen.jobs.cache import Cache
from texgen.jobs.files import Destination, check_files, for_each, map_files
from texgen.jobs.models import ModelChoice, task_options
from texgen.jobs.settings import completed
from texgen.limits import checked_size


def sample(
    settings: Mapping[str, Any],
    listener: progress.Listener | None = None,
    cache: Cache | None = None,
) -> list[Path]:
    """Do what the command `sample` does with these `settings`, and return the files written."""
    with progress.listening(listener):
        config = completed("sample", settings)
        if config["image"] is None and config["checkpoint"] is None:
            raise TexgenError(
                "An image or a checkpoint is required. Add image=FILE or checkpoint=RUN."
            )
        if config["image"] is not None and config["checkpoint"] is not None:
            raise TexgenError(
                "A checkpoint has its texture already. Give an image or a checkpoint."
            )
        if config["size"] is not None:
            checked_size(config["size"], config["count"])
        maps, source = map_files(config), ModelChoice(config)
        if config["image"] is None:
            return _from_checkpoint(config, source, Destination.of(config, "out", "sample", False))
        image, written = user_path(str(config["image"])), []
        out = Destination.of(config, "out", "sample", bool(maps) or image.is_dir())
        for_each(image, lambda path: written.extend(_from_photo(config, source, maps, out, path)))
        return written


def _from_checkpoint(config: Config, source: ModelChoice, out: Destination) -> list[Path]:
    from texgen.io.writing import check_output, fitted, write_picture  # these wait for torch

    model = source.trained
    assert model is not None
    paths = _numbered(out.named("sample.png"), config["count"])
    size, overwrite = config["size"], flag("overwrite", config["overwrite"])
    scaling = model.scalings.get(config["texture"]) or next(iter(model.scalings.values()))
    for path in paths:
        longest = 1 if size is None else max(checked_size(size, 1))
        check_output(path, overwrite, model.core.channels, longest_side=longest)
        fitted(scaling.picture(model.core.like().new_zeros(model.core.channels, 1, 1)), path)
    options = task_options(config, model)
    images = model.synthesize(size, len(paths), config["seed"], config["tileable"], **options)
    for path, image in zip(paths, images, strict=True):
        write_picture(path, fitted(scaling.picture(image), path))
        progress.note("result", f"Wrote {path}")
    return paths


def _from_photo(
    config: Config, source: ModelChoice, maps: list[Path], out: Destination, image: Path
) -> list[Path]:
    check_files([image, *maps])
    from texgen import photos  # these wait for torch
    from texgen.io.material import Material
    from texgen.io.writing import check_output, fitted, write_picture

    material, count = Material([image, *maps]), config["count"]
    pixels, hidden = material.stack(), material.main.transparent()
    size = checked_size(config["size"] or pixels.shape[1:], count)
    paths = [_numbered(out.like(one.path), count) for one in material.maps]
    for one, numbered in zip(material.maps, paths, strict=True):
        for path in numbered:
            check_output(path, config["overwrite"], len(one.picture.pixels), longest_side=max(size))
            fitted(one.picture.like(one.picture.pixels[:, :1, :1]), path)

    choices = size, count, config["seed"], config["tileable"]
    if source.copies:
        images = photos.sample(pixels, *choices, hidden, source.settings)
    else:
        model = source.learn(pixels, hidden)
        images = model.synthesize(*choices, **task_options(config, model))
    for number, stack in enumerate(images):
        for one, new, numbered in zip(material.maps, material.split(stack), paths, strict=True):
            write_picture(numbered[number], fitted(one.picture.like(new), numbered[number]))
            unit = ", with unit normals" * one.is_normal
            progress.note("result", f"Wrote {numbered[number]}{unit}")
    return [path for numbered in paths for path in numbered]


def _numbered(path: Path, count: int) -> list[Path]:
    digits = len(str(integer("count", count, 1, 10_000) - 1))
    names = (f"{path.stem}_{i:0{digits}}{path.suffix}" for i in range(count))
    return [path] if count == 1 else [path.with_name(name) for name in names]
