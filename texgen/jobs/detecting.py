"""Finding the defects in picture files."""

import json
from collections.abc import Mapping
from dataclasses import asdict, replace
from functools import cached_property
from pathlib import Path
from typing import TYPE_CHECKING, Any

import texgen
from texgen import progress
from texgen.config_files import Config
from texgen.errors import TexgenError, flag, number, positive
from texgen.io.files import check_writable, user_path, write_text
from texgen.io.folders import pictures_in
from texgen.jobs.cache import Cache
from texgen.jobs.files import Destination, check_files, for_each, tagged
from texgen.jobs.settings import completed, given
from texgen.runs.config import model_note

if TYPE_CHECKING:
    from torch import Tensor

    from texgen.data.example import Sources
    from texgen.io.picture import Picture
    from texgen.tasks.defects.inspector import Findings, Inspector

_MOST_LEARNT = 1024  # pixels a side, of a picture that is its own example
_MOST_PRINTED = 20
_POOR_FIT = 2  # a `misfit` that is worth a word
_SCORED_BY = ("checkpoint", "texture", "zoom", "device", "seed", "new_model", "model", "trainer")


def detect(
    settings: Mapping[str, Any],
    listener: progress.Listener | None = None,
    cache: Cache | None = None,
) -> list[Path]:
    """Do what the command `detect` does with these `settings`, and return the files written.

    The `cache` keeps a picture's scores, so that another threshold only draws them again.
    """
    with progress.listening(listener):
        config = completed("detect", settings)
        number("false_alarms", config["false_alarms"], 1e-9, 0.999)
        flag("check", config["check"])
        if config["threshold"] is not None:
            positive("threshold", config["threshold"])
        if config["zoom"] != "auto":
            positive("zoom (or auto)", config["zoom"])
        image = user_path(str(config["image"]))
        keys = [key for key in ("out", "mask_out") if config[key] is not None]
        outputs = {key: Destination.of(config, key, "detect", image.is_dir()) for key in keys}
        report = None if config["json"] is None else tagged(config, "json")
        if len({report, *(out.path for out in outputs.values())}) <= len(outputs):
            raise TexgenError("out, mask_out and json must differ, or one would replace another.")
        if report:
            check_writable(report, config["overwrite"])
        check_files([] if image.is_dir() else [image])
        scorer, records = _Scorer(config, cache or Cache()), {}
        written: list[Path] = []
        if image.is_dir():
            scorer.inspector  # noqa: B018 (a bad checkpoint is one error, not one for each file)

        def inspect(path: Path) -> None:
            try:
                targets = {key: out.like(path, ".png") for key, out in outputs.items()}
                records[str(path)] = _inspect(config, scorer, path, targets)
                written.extend(targets.values())
            except TexgenError as error:
                records[str(path)] = {"error": str(error)}
                raise

        try:
            for_each(image, inspect)
        finally:
            if report and any("error" not in record for record in records.values()):
                pictures = [{"image": name, **record} for name, record in records.items()]
                write_text(report, json.dumps(pictures, indent=2) + "\n")
                progress.note("result", f"Wrote {report}")
                written.append(report)
        return written


class _Scorer:
    """The choice among a checkpoint, learning, and no model. Making it checks that choice."""

    def __init__(self, config: Config, cache: Cache) -> None:
        self.config, self.cache = config, cache
        self.learns = bool(
            config["new_model"] or given(config["model"]) or given(config["trainer"])
        )
        if config["checkpoint"] is not None and self.learns:
            raise TexgenError(
                "A checkpoint is trained already. Drop it, or drop model and trainer."
            )
        if config["checkpoint"] is None and config["texture"] is not None:
            raise TexgenError(
                "texture chooses among a checkpoint's. Add checkpoint=RUN, or give good pictures "
                "as good=FILE."
            )
        names = config["good"] if isinstance(config["good"], list) else [config["good"]]
        paths = [user_path(str(name)) for name in names if name is not None]
        self.good = [one for p in paths for one in (pictures_in(p) if p.is_dir() else [p])]
        check_files(self.good)
        if config["new_model"] == "patches" and not self.good:
            raise TexgenError(
                "model=patches would find each defect in its own example, and take it for good. "
                "Give another picture as good=FILE, or drop model=patches."
            )
        if self.learns and config["new_model"] is None:
            progress.note("choice", model_note("cgrbm", "because there are settings for learning"))

    @cached_property
    def model(self) -> "texgen.TextureModel | None":
        """The one that serves all the pictures."""
        if self.config["checkpoint"] is not None:
            return texgen.load(self.config["checkpoint"], self.config["device"])
        return self._learnt([*self.good], {}) if self.learns and self.good else None

    @cached_property
    def inspector(self) -> "Inspector":
        from texgen.io.reading import read_picture
        from texgen.tasks.defects.calibration import SCORING
        from texgen.tasks.defects.inspector import Inspector

        model, texture = self.model, self.config["texture"]
        inspector = model.inspector(texture) if model else Inspector()
        if self.good and not self.learns:
            pictures = (self._input(model, read_picture(path)) for path in self.good)
            good = [inspector.at_own_scale(one, self.config["zoom"]) for one in pictures]
            return replace(inspector, calibration=inspector.calibrated(good))
        if model and not (model.calibration and model.calibration.scoring == SCORING):
            try:
                model.calibrate(texture=texture)
                return model.inspector(texture)
            except TexgenError:
                if model.calibration is None:  # one of an earlier scoring warns by itself
                    progress.warn(
                        "The checkpoint has no threshold and no held-out pixels, so the default "
                        "one is used. Add good=FOLDER, or train with dataset=inspection."
                    )
        return inspector

    def scored(self, path: Path, targets: list[Path]) -> tuple["Picture", "Findings", "Inspector"]:
        """The `targets` are checked as soon as the picture's size is known."""
        from texgen.imaging.patches import centre  # these wait for torch
        from texgen.io import checkpoint
        from texgen.io.reading import read_picture
        from texgen.io.writing import check_output

        def check(picture: "Picture") -> None:
            side = max(picture.pixels.shape[1:])
            for target in targets:
                check_output(target, self.config["overwrite"], 3, longest_side=side)

        def make() -> tuple["Picture", "Findings", "Inspector"]:
            check(picture := read_picture(path))
            model, inspector = self.model, self.inspector
            if self.learns and model is None:  # defects are too rare in a picture to be learnt
                size = [min(side, _MOST_LEARNT) for side in picture.pixels.shape[1:]]
                alpha = None if picture.alpha is None else centre(picture.alpha, *size)
                middle = replace(picture, pixels=centre(picture.pixels, *size), alpha=alpha)
                model = self._learnt(middle, {"dataset.holdout": 0})
                inspector = replace(model.inspector(), scaling=None)
            image = self._input(model, picture)
            return picture, inspector.examine(image, self.config["zoom"]), inspector

        run = self.config["checkpoint"]
        files = [path, *self.good, *([] if run is None else [checkpoint.locate(run)])]
        result = self.cache.get(files, repr([self.config[key] for key in _SCORED_BY]), make)
        check(result[0])
        return result

    def _input(self, model: "texgen.TextureModel | None", picture: "Picture") -> "Tensor":
        """(1, C, H, W), with NaN where the picture is transparent."""
        from texgen.runtime import pick_device

        hidden = picture.transparent()
        x = picture.pixels[None].masked_fill(hidden, 0)
        x = model.as_input(x) if model else x.to(pick_device(self.config["device"]))
        return x.masked_fill(hidden.to(x.device), float("nan"))

    def _learnt(self, source: "Sources", changes: Config) -> "texgen.TextureModel":
        config = self.config
        changes = changes | {key: config[key] for key in ("seed", "device", "progress")}
        for group in ("model", "trainer"):
            changes |= {f"{group}.{key}": value for key, value in given(config[group]).items()}
        overrides = {"dataset": "inspection", **changes}
        return texgen.fit(source, config["new_model"] or "cgrbm", overrides=overrides)


def _inspect(config: Config, scorer: _Scorer, path: Path, targets: dict[str, Path]) -> Config:
    """Write the `targets` of one picture, and return its part of the report."""
    check_files([path])
    from texgen.imaging.heat import heat_map  # these wait for torch
    from texgen.io.picture import Picture
    from texgen.io.writing import write_picture
    from texgen.tasks.defects import MISMATCH, default_threshold, regions

    picture, found, inspector = scorer.scored(path, list(targets.values()))
    if not found.fits and config["check"]:
        raise TexgenError(
            f"{path} {MISMATCH}. Give its scale with zoom=FACTOR, use good pictures like it, or "
            "add check=false for a map anyway."
        )
    if not found.fits:
        progress.warn(f"{path} {MISMATCH}. Do not trust its map.")
    known, scores = inspector.calibration, found.scores[0, 0].cpu()
    rule = known.threshold if known else default_threshold
    threshold = config["threshold"] or rule(found.pixels, config["false_alarms"])
    zoom = (found.pixels / int((~picture.transparent()).sum())) ** 0.5
    defects, mask = regions(scores, threshold, zoom)
    count = f"{len(defects) or 'no'} defect{'s' * (len(defects) != 1)}"
    lines = [f"{path}: {count} above {threshold:.1f}"] + [
        f"  x={d.x} y={d.y} width={d.width} height={d.height} score={d.score:.1f}"
        for d in defects[:_MOST_PRINTED]
    ]
    if len(defects) > _MOST_PRINTED:
        lines.append("  ... Add json=FILE for all of them.")
    if found.misfit and found.misfit > _POOR_FIT:
        lines.append(
            f"  The model errs {found.misfit:.1f} times as much as on good texture: the picture "
            "is wrong all over, turned, or off scale."
        )
    for line in lines:
        progress.note("result", line)
    progress.check()
    for key, target in targets.items():
        drawn = heat_map(picture.pixels, scores, threshold) if key == "out" else mask[None].float()
        write_picture(target, Picture(drawn))
        progress.note("result", f"Wrote {target}")
    record = {"threshold": threshold, "peak": float(scores.max()), "misfit": found.misfit}
    return record | {"defects": [asdict(defect) for defect in defects]}
