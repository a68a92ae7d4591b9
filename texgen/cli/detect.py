"""The `detect` command."""

import json
import warnings
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Any

import texgen
from texgen.cli.inputs import Destination, check_files, for_each
from texgen.cli.launching import given, launch, say
from texgen.cli.sweeps import output
from texgen.config_files import Config
from texgen.errors import TexgenError, flag, number
from texgen.io.files import check_writable, user_path, write_text
from texgen.runs.config import model_note

if TYPE_CHECKING:
    from torch import Tensor

_MOST_LEARNT = 1024  # pixels a side, of a picture that is its own example
_MOST_PRINTED = 20


def run(config: Config) -> None:
    number("false_alarms", config["false_alarms"], 1e-9, 0.999)
    flag("check", config["check"])
    image = user_path(str(config["image"]))
    keys = [key for key in ("out", "mask_out") if config[key] is not None]
    outputs = {key: Destination.of(config, key, "detect", image.is_dir()) for key in keys}
    report = None if config["json"] is None else output(config, "json")
    if len({report, *(out.path for out in outputs.values())}) <= len(outputs):
        raise TexgenError("out, mask_out and json must differ, or one would replace another.")
    if report:
        check_writable(report, config["overwrite"])
    check_files([] if image.is_dir() else [image])
    model, found = _trained(config), {}

    def inspect(path: Path) -> None:
        try:
            found[str(path)] = _inspect(config, model, path, outputs)
        except TexgenError as error:
            found[str(path)] = {"error": str(error)}
            raise

    try:
        for_each(image, inspect)
    finally:
        if report and any("error" not in entry for entry in found.values()):
            pictures = [{"image": name, **entry} for name, entry in found.items()]
            write_text(report, json.dumps(pictures, indent=2) + "\n")
            print(f"Wrote {report}")


def _trained(config: Config) -> "texgen.TextureModel | None":
    """The checkpoint's model, with a threshold if its held-out pixels can still be read."""
    if config["checkpoint"] is None:
        if config["new_model"] == "patches":
            raise TexgenError(
                "model=patches would find each defect in its own example, and take it for good. "
                "Train it on another picture, or drop model=patches."
            )
        if config["new_model"] is None:
            say(model_note("cgrbm", "learnt from the picture itself, as there is no checkpoint"))
        return None
    if config["new_model"] or given(config["model"]) or given(config["trainer"]):
        raise TexgenError("A checkpoint is trained already. Drop it, or drop model and trainer.")
    model = texgen.load(config["checkpoint"], config["device"])
    model.inspector(config["texture"])  # refuses a model that cannot
    if model.calibration is None:
        try:
            model.calibrate(texture=config["texture"])
        except TexgenError:
            warnings.warn(
                "The checkpoint has no threshold and no held-out pixels, so each picture sets its "
                "own. Train with dataset=inspection for a better one.",
                stacklevel=1,
            )
    return model


def _inspect(
    config: Config, model: "texgen.TextureModel | None", path: Path, outputs: dict[str, Destination]
) -> dict[str, Any]:
    check_files([path])
    from texgen.imaging.heat import heat_map  # these wait for torch
    from texgen.io.picture import Picture
    from texgen.io.reading import read_picture
    from texgen.io.writing import check_output, write_picture
    from texgen.tasks.defects import regions

    picture = read_picture(path)
    if picture.transparent().any():
        raise TexgenError(f"{path} has transparent pixels, which cannot be judged. Crop them away.")
    pixels, size = picture.pixels, picture.pixels.shape[1:]
    paths = {key: out.like(path, ".png") for key, out in outputs.items()}
    for target in paths.values():
        check_output(target, config["overwrite"], 3, longest_side=max(size))

    scores, threshold = _scores(config, model or _learnt(config, pixels), pixels, path)
    defects, mask = regions(scores, threshold)
    print(f"{path}: {len(defects) or 'no'} defect{'s' * (len(defects) != 1)} above {threshold:.1f}")
    for d in defects[:_MOST_PRINTED]:
        print(f"  x={d.x} y={d.y} width={d.width} height={d.height} score={d.score:.1f}")
    if len(defects) > _MOST_PRINTED:
        print("  ... Add json=FILE for all of them.")
    for key, target in paths.items():
        drawn = heat_map(pixels, scores, threshold) if key == "out" else mask[None].float()
        write_picture(target, Picture(drawn))
        print(f"Wrote {target}")
    return {"threshold": threshold, "defects": [asdict(defect) for defect in defects]}


def _scores(
    config: Config, model: "texgen.TextureModel", pixels: "Tensor", path: Path
) -> tuple["Tensor", float]:
    """The scores (H, W) of `pixels` (C, H, W), and their threshold."""
    from texgen.tasks.defects import MISMATCH

    inspector, image = model.inspector(config["texture"]), model.as_input(pixels[None])
    scores, fits = inspector.inspect(image, config["zoom"])
    if not fits and config["checkpoint"] is not None:
        if config["check"]:
            raise TexgenError(
                f"{path} {MISMATCH}. Give its scale with zoom=FACTOR, train on a picture like it, "
                "or add check=false for a map anyway."
            )
        warnings.warn(f"{path} {MISMATCH}. Do not trust its map.", stacklevel=1)
    known = model.calibration or inspector.calibrated(
        [inspector.at_own_scale(image, config["zoom"])]
    )
    return scores[0, 0].cpu(), known.threshold(pixels[0].numel(), config["false_alarms"])


def _learnt(config: Config, pixels: "Tensor") -> "texgen.TextureModel":
    """A model of the picture itself. Defects are too rare in it to be learnt."""
    from texgen.imaging.patches import centre

    changes = {key: config[key] for key in ("seed", "device", "progress")}
    for group in ("model", "trainer"):
        changes |= {f"{group}.{key}": value for key, value in given(config[group]).items()}
    middle = centre(pixels, *(min(side, _MOST_LEARNT) for side in pixels.shape[1:]))
    name = config["new_model"] or "cgrbm"
    return texgen.fit(middle, name, overrides={"dataset": "inspection", **changes})


def main() -> None:
    launch("detect", run)
