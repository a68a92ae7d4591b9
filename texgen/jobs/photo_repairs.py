"""The `inpaint` job's work on one material."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path

import torch
from torch import Tensor

from texgen import progress
from texgen.config_files import Config
from texgen.errors import TexgenError
from texgen.imaging.holes import grown, resized_hole
from texgen.io.labels import part_labels
from texgen.io.masks import checked_hole, find_hole
from texgen.io.material import Material
from texgen.io.writing import check_picture, write_picture
from texgen.jobs.files import Destination
from texgen.jobs.holes import extended, view, with_opaque_hole
from texgen.jobs.models import ModelChoice, task_options
from texgen.jobs.steering import followed, note_blending, note_written, source_in
from texgen.limits import checked_size, tiled_axes
from texgen.photos.mending import Repair

Steering = Mapping[str, Path | None]  # each setting's file


def write_repair(
    config: Config, choice: ModelChoice, files: Sequence[Path], steering: Steering, out: Destination
) -> list[Path]:
    material = Material(files, config["normals"])
    marked, clear = _marked(config, choice, material, steering["mask"])
    size = config["size"] and material.stack_size(checked_size(config["size"], 1))
    repair = Repair(
        material.stack(),
        None if marked is None else resized_hole(marked, material.size),
        ignore=clear,
        size=size,
        tileable=config["tileable"],
        band=steering["mask"] is None,
        even_light=config["even_light"],
        blend=config["blend"] if choice.copies else True,
        normals=config["normals"],
        channels=material.channels(),
    )
    hole, paths, results = repair.hole, [out.like(path) for path in files], []
    for one, path in zip(material.maps, paths, strict=True):
        result, own_hole = extended(one.picture, hole, material.size_of(one, hole.shape))
        if not (one.with_alpha or clear is None):
            result = with_opaque_hole(result, own_hole, whole=steering["mask"] is None)
        check_picture(path, result, config["overwrite"])
        results.append((result, own_hole))

    if hole.any() or repair.evened:
        made = material.unstack(_filled(config, choice, material, repair, steering))
        for number, (pixels, alpha) in enumerate(made):
            result, own_hole = results[number]
            if not (repair.evened and number == 0):
                pixels = pixels.where(own_hole, result.pixels)
            if alpha is not None and result.alpha is not None:
                result = replace(result, alpha=alpha.where(own_hole, result.alpha))
            results[number] = replace(result, pixels=pixels), own_hole
        share = int(hole.sum()) / hole.numel()
        progress.note("result", f"Filled {share:.{1 if share >= 0.001 else 3}%} of the picture.")
    else:
        progress.note(
            "result",
            "The mask is empty, so there was nothing to fill (0%). The image is written as it is.",
        )
    for one, path, (result, _) in zip(material.maps, paths, results, strict=True):
        write_picture(path, result)
        note_written(one, path)
    return paths


def _marked(
    config: Config, choice: ModelChoice, material: Material, mask: Path | None
) -> tuple[Tensor | None, Tensor | None]:
    """The hole (H, W) that the mask or the alpha marks, and the pixels of the stack not to read.

    It settles what alpha stands for. The second is None if every alpha is to be left as it is.
    """
    hole = None if mask is None else find_hole(material.main, mask, config["invert_mask"])
    other_work = config["tileable"] or config["size"] or config["even_light"] is True
    alpha, learnt = config["alpha"], choice.learnt_maps
    if learnt and learnt[0]["with_alpha"] and alpha == "auto":
        alpha = "channel"
    if note := material.take_alpha(alpha, hole, mending=hole is None and not other_work):
        progress.note("choice", note)
    if choice.trained:
        _check_learnt(material, learnt)
    main = material.maps[0]
    if hole is None and not main.with_alpha and (main.picture.alpha is not None or not other_work):
        hole = checked_hole(main.picture, None, False)
    if hole is None and not other_work:
        raise TexgenError(
            f"The alpha of {main.path} is a channel of the picture, so it marks no hole. Add "
            "mask=FILE. If it is a film scan's infrared, make the mask from its dark specks."
        )
    if config["grow"] and hole is None:
        raise TexgenError("grow widens a mask or a transparent hole, but there is none. Drop it.")
    if hole is not None:
        if config["grow"]:
            hole = grown(hole, config["grow"], tiled_axes(config["tileable"]))
        material.ignore(hole)
    if main.with_alpha and choice.trained and not learnt:
        progress.note("choice", "The checkpoint has not learnt the alpha, so that stays as it is.")
        material.maps[0] = replace(material.maps[0], with_alpha=False)
        return hole, None
    return hole, material.hidden()


def _check_learnt(material: Material, learnt: Sequence[Config]) -> None:
    """Refuse maps that are not a checkpoint's. Their names may differ, but not be swapped."""
    if not learnt and len(material.maps) > 1:
        raise TexgenError("The checkpoint has learnt no maps. Drop them, or train it with maps=...")
    names, given = [one["name"] for one in learnt], [one.path.name for one in material.maps]
    wanted = [(one["colours"], one["with_alpha"]) for one in learnt]
    found = [(one.colours, one.with_alpha) for one in material.maps]
    if learnt and (found != wanted or (given != names and sorted(given) == sorted(names))):
        listed = ", ".join(
            f"{name} ({colours} channel{'s' * (colours > 1)}{' and alpha' * alpha})"
            for name, (colours, alpha) in zip(names, wanted, strict=True)
        )
        raise TexgenError(
            f"The checkpoint has learnt {listed}. Give an image and maps like those, in that order."
        )


def _filled(
    config: Config, choice: ModelChoice, material: Material, repair: Repair, steering: Steering
) -> Tensor:
    """The material's stack (C, H, W), with the hole filled."""
    source = source_in(material, steering["source"])
    if choice.copies:
        note_blending(config["blend"], repair.channels)
        own = steering["image_labels"]
        parts, labels = part_labels([own] if own else [], steering["labels"])
        return repair.filled(
            config["seed"],
            choice.settings,
            labels=labels,
            follow=followed(steering["follow"]),
            source=source,
            image_labels=parts[0] if parts else None,
            turns=config["turns"],
        )
    pixels, hole, unseen = repair.pixels, repair.hole, ~torch.from_numpy(repair.given.known)
    if not hole.any():
        return pixels
    model, region = choice.trained, (slice(None), slice(None))
    if model is None and source is not None:
        model = choice.learn(pixels[:, *repair.box], unseen[repair.box] | ~source)
    elif model is None:
        region = region if config["tileable"] else view(hole)
        model = choice.learn(pixels[:, *region], unseen[region])
    options = task_options(config, model) | {"zoom": config["zoom"], "tileable": config["tileable"]}
    part, ignore = pixels[None, :, *region], (unseen & ~hole)[region]
    pixels[:, *region] = model.inpaint(
        part, hole[region], config["seed"], ignore=ignore, **options
    )[0]
    return pixels
