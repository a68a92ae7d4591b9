"""Mending picture files, and making them tile."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any

from texgen import progress
from texgen.config_files import Config
from texgen.io.files import user_path
from texgen.jobs.cache import Cache
from texgen.jobs.files import Destination, check_files, for_each, map_files, mask_file
from texgen.jobs.models import ModelChoice, task_options
from texgen.jobs.settings import completed

if TYPE_CHECKING:
    from torch import Tensor

    from texgen.io.material import Material


def inpaint(
    settings: Mapping[str, Any],
    listener: progress.Listener | None = None,
    cache: Cache | None = None,
) -> list[Path]:
    """Do what the command `inpaint` does with these `settings`, and return the files written."""
    with progress.listening(listener):
        config = completed("inpaint", settings)
        image, maps, written = user_path(str(config["image"])), map_files(config), []
        out = Destination.of(config, "out", "inpaint", bool(maps) or image.is_dir())
        source = ModelChoice(config)
        if image.is_dir():
            source.trained  # noqa: B018 (a bad checkpoint is one error, not one for each file)
        for_each(image, lambda path: written.extend(_mend_file(config, source, maps, out, path)))
        return written


def _mend_file(
    config: Config, source: ModelChoice, maps: list[Path], out: Destination, image: Path
) -> list[Path]:
    mask = mask_file(config["mask"], image)
    check_files([image, mask, *maps])
    from texgen.io.material import Material
    from texgen.io.writing import check_picture, write_picture
    from texgen.jobs.holes import with_opaque_hole  # these wait for torch

    material = Material([image, *maps])
    hole = _hole(config, material, mask)
    material.ignore(hole)
    paths = [out.like(one.path) for one in material.maps]
    results = [with_opaque_hole(one.picture, hole, whole=mask is None) for one in material.maps]
    for path, result in zip(paths, results, strict=True):
        check_picture(path, result, config["overwrite"])

    if hole.any():
        filled = material.split(_filled(config, source, material, hole))
        results = [
            replace(result, pixels=new.where(hole, result.pixels) if one.is_normal else new)
            for one, result, new in zip(material.maps, results, filled, strict=True)
        ]
        share = int(hole.sum()) / hole.numel()
        progress.note("result", f"Filled {share:.{1 if share >= 0.001 else 3}%} of the picture.")
    else:
        progress.note(
            "result",
            "The mask is empty, so there was nothing to fill (0%). The image is written as it is.",
        )
    for one, path, result in zip(material.maps, paths, results, strict=True):
        write_picture(path, result)
        progress.note("result", f"Wrote {path}{', with unit normals' * one.is_normal}")
    return paths


def _hole(config: Config, material: "Material", mask: Path | None) -> "Tensor":
    from texgen import photos
    from texgen.io.masks import find_hole

    main, tileable = material.main, config["tileable"]
    if tileable and mask is None and not config["invert_mask"]:
        band = photos.edge_band(material.stack(), main.transparent())
        return band if main.alpha is None else band | find_hole(main, None, False)
    hole = find_hole(main, mask, config["invert_mask"])
    if tileable and not ((hole[0] | hole[-1]).all() and (hole[:, 0] | hole[:, -1]).all()):
        progress.warn(
            "The mask keeps part of the edges, so the result tiles only if those joined before. "
            "With no mask, tileable=true remakes the edges.",
        )
    return hole


def _filled(config: Config, source: ModelChoice, material: "Material", hole: "Tensor") -> "Tensor":
    """The material's stack (C, H, W), with the `hole` (H, W) filled."""
    from texgen import photos
    from texgen.jobs.holes import view

    pixels, clear, tileable = material.stack(), material.main.transparent(), config["tileable"]
    if source.copies:
        return photos.mend(pixels, hole, config["seed"], tileable, clear, source.settings)
    model, region = source.trained, (slice(None), slice(None))
    if model is None:
        region = region if tileable else view(hole)
        model = source.learn(pixels[:, *region], (hole | clear)[region])
    options = task_options(config, model) | {"zoom": config["zoom"], "tileable": tileable}
    part = pixels[None, :, *region]
    filled = model.inpaint(part, hole[region], config["seed"], ignore=clear[region], **options)
    pixels = pixels.clone()
    pixels[:, *region] = filled[0]
    return pixels
