"""Finding defects, with the threshold on a slider."""

import json
import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any

import gradio as gr

from texgen import jobs
from texgen.app import widgets
from texgen.app.desk import Desk, View
from texgen.app.sessions import LEARNT, Session, Sessions
from texgen.config_files import Config

_NO_MODEL = "None"
_MOST_BOXES = 500  # the strongest; a low threshold finds more than a browser can draw


@dataclass(frozen=True)
class _Found:
    settings: Config
    record: Config
    paths: list[Path]


def build(sessions: Sessions) -> None:
    with gr.Row():
        with gr.Column(scale=1, elem_classes="around"):
            picture = widgets.picker("suspect", "Picture", "weave")
            slider = gr.Slider(1, 20, 5, step=0.1, label="Threshold: lower finds more", buttons=[])
            with gr.Column(elem_classes="later"):
                label = "Good pictures of it (optional)"
                good = widgets.picker("good", label, None, several=True)
                choices = [_NO_MODEL, LEARNT, *sessions.models]
                model = gr.Radio(choices, value=_NO_MODEL, label="Model")
                again = gr.Button("Inspect with the usual threshold")
        with gr.Column(scale=2):
            result = widgets.Result(sessions, "defects", "Choose a picture to inspect.")

    def set_slider(request: gr.Request) -> Any:
        if not (found := result.desk(request).kept):
            return gr.skip()
        threshold = found.record["threshold"]
        top = math.ceil(max(found.record["peak"], 2 * threshold))
        return gr.update(value=round(threshold, 1), maximum=top)

    inputs = [picture, good, model]
    asked = partial(gr.on, [again.click, *(part.change for part in inputs)])
    result.on(asked, _inspect, inputs, "always_last").then(
        set_slider, None, slider, **widgets.QUIETLY
    )
    result.on(slider.input, _move, [slider], "always_last")


def _inspect(
    session: Session, desk: Desk, pictures: list[Config], good: list[Config], model: str
) -> None:
    _forget(desk)
    desk.view = View()
    for picture in pictures:
        image = desk.files.named(picture["name"])
        desk.view = View([desk.files.preview(image)])
        examples = [desk.files.named(one["name"]) for one in good or ()]
        _detect(desk, {"image": image, "good": examples or None} | session.model(model))


def _move(session: Session, desk: Desk, threshold: float | None) -> None:
    if desk.kept and threshold is not None:
        _detect(desk, desk.kept.settings | {"threshold": threshold})


def _detect(desk: Desk, settings: Config) -> None:
    files, image = desk.files, settings["image"]
    heat, mask = (files.result(image, word, ".png") for word in ("heat", "mask"))
    report = files.result(image, "defects", ".json")
    command = desk.command("detect", settings | {"out": heat, "mask_out": mask, "json": report})
    paths = desk.job(jobs.detect, command, desk.cache)
    (record,) = json.loads(report.read_text("utf-8"))
    defects = sorted(record["defects"], key=lambda defect: -defect["score"])
    count = f"{len(defects) or 'No'} defect{'s' * (len(defects) != 1)}"
    desk.view = desk.result(
        command,
        [heat, mask],
        pictures=[files.preview(heat), files.preview(image)],
        boxes=defects[:_MOST_BOXES],
        caption=f"{count} above {record['threshold']:.1f}",
    )
    _forget(desk)
    desk.kept = _Found(settings, record, paths)


def _forget(desk: Desk) -> None:
    """A slider makes too many files to keep."""
    for path in desk.kept.paths if desk.kept else ():
        desk.files.discard(path)
    desk.kept = None
