"""python -m texgen.inpaint [checkpoint=RUN] image=torn.png mask=hole.png out=mended.png"""

from dataclasses import replace

import texgen
from texgen.cli import launching as cli
from texgen.errors import TexgenError, flag, positive
from texgen.io.files import user_path
from texgen.runs.config import Config


def run(config: Config) -> None:
    from texgen.cli import mending
    from texgen.io.reading import read_mask, read_picture
    from texgen.io.writing import check_output, write_picture

    picture, out = read_picture(user_path(config["image"])), user_path(config["out"])
    mask = None if config["mask"] is None else read_mask(user_path(config["mask"]))
    hole = mending.find_hole(picture, mask, flag("invert_mask", config["invert_mask"]))
    result = mending.with_opaque_hole(picture, hole, whole=mask is None)
    see_through = result.alpha is not None and bool(result.alpha.min() < 1)
    overwrite = flag("overwrite", config["overwrite"])
    check_output(out, overwrite, len(result.pixels), result.bits, see_through, max(hole.shape))

    model = _given_model(config)
    if hole.any():
        view = mending.view(hole) if model is None else (slice(None), slice(None))
        pixels, clear = picture.pixels.clone(), picture.transparent()[view]
        part, gap = pixels[:, *view], hole[view]
        if model is None:
            name = config["new_model"] or "pyramid"
            model = texgen.fit(part, name, overrides=_learning(config), mask=gap | clear)
        options = cli.task_options(config, model) | {"zoom": config["zoom"], "ignore": clear}
        part.copy_(model.inpaint(part[None], gap, config["seed"], **options)[0])
        result = replace(result, pixels=pixels)
    else:
        print("The mask is empty, so there was nothing to fill. The image is written as it is.")
    write_picture(out, result)
    print(f"Wrote {out}")


def _given_model(config: Config) -> "texgen.TextureModel | None":
    if config["checkpoint"] is not None:
        if config["new_model"] or cli.given(config["trainer"]):
            raise TexgenError(
                "A checkpoint is trained already. Drop it, or drop model and trainer."
            )
        return texgen.load(config["checkpoint"], config["device"])
    if config["texture"] or config["labels"]:
        raise TexgenError("texture and labels choose among a checkpoint's. Add checkpoint=RUN.")
    if config["zoom"] != "auto":
        positive("zoom (or auto)", config["zoom"])
    return None


def _learning(config: Config) -> Config:
    """The overrides for a model that is learnt on the spot."""
    changes = {key: config[key] for key in ("seed", "device", "progress")} | {"dataset.holdout": 0}
    for group in ("trainer", "sampler"):
        for key, value in cli.given(config[group]).items():
            changes[group if key == "name" else f"{group}.{key}"] = value
    return changes


def _renamed(arguments: list[str]) -> list[str]:
    """Hydra would take `model` for the config group, which only training can load."""
    return [f"new_{item}" if item.startswith("model=") else item for item in arguments]


def main() -> None:
    cli.launch("inpaint", run, _renamed)


if __name__ == "__main__":
    main()
