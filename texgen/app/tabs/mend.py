"""Mending a photo step by step. Each step starts from the last one's file, which loses nothing."""

from dataclasses import dataclass
from pathlib import Path

import gradio as gr

from texgen import jobs
from texgen.app import widgets
from texgen.app.desk import Desk, View
from texgen.app.sessions import LEARNT, Session, Sessions
from texgen.config_files import Config
from texgen.errors import TexgenError, integer
from texgen.imaging.strokes import Stroke, draw

_ITSELF = "The photo itself"


@dataclass(frozen=True)
class _Version:
    """The desk keeps a list of these, from the photo to the latest result."""

    path: Path
    view: View
    settings: Config  # of the step that made it


def build(sessions: Sessions) -> None:
    with gr.Row():
        with gr.Column(scale=1, elem_classes="around"):
            photo = widgets.picker("photo", "Photo", "pebbles")
            with gr.Column(elem_classes="later"):
                with gr.Group():
                    tiling = widgets.tiling()
                    even = gr.Checkbox(label="Even out the light, which may change every pixel")
                    tile = gr.Button("Make it tile")
                with gr.Group():
                    with gr.Row():
                        across = widgets.number("Pixels left and right", 128)
                        down = widgets.number("Above and below", 128)
                    extend = gr.Button("Extend")
                model = gr.Radio([_ITSELF, LEARNT, *sessions.models], value=_ITSELF, label="Model")
        with gr.Column(scale=2):
            hint = "Choose a photo to mend."
            result = widgets.Result(sessions, "mended", hint, brush=True, laborious=True)

    stage = result.component
    result.on(photo.change, _open, [photo], "always_last")
    result.on(stage.apply, _mend, [model], "multiple")
    result.on(stage.undo, _undo, mode="multiple")
    result.on(stage.retry, _again)
    result.on(tile.click, _tile, [model, tiling, even])
    result.on(extend.click, _extend, [model, across, down])


def _open(session: Session, desk: Desk, photos: list[Config]) -> None:
    desk.kept, desk.view = [], View()
    for photo in photos:
        path = desk.files.named(photo["name"])
        desk.view = View([desk.files.preview(path)], caption="Paint over what should go.")
        desk.kept = [_Version(path, desk.view, {})]


def _mend(session: Session, desk: Desk, model: str, painted: list[Config]) -> None:
    """With no strokes, the hole is whatever is transparent."""
    last, mask = _versions(desk)[-1], None
    if painted:
        picture, mask = last.view.pictures[0], desk.files.fresh("hole.png")
        strokes = [Stroke(stroke["points"], stroke["radius"]) for stroke in painted]
        draw(strokes, picture.height, picture.width).convert("1").save(mask, compress_level=1)
    # A stroke over the edge of a tile must not open a seam.
    tileable = last.view.tileable if painted else None
    _step(desk, {"mask": mask, "tileable": tileable or None} | session.model(model))


def _tile(session: Session, desk: Desk, model: str, tiling: str, even: bool) -> None:
    settings = {"tileable": widgets.tileable(tiling), "even_light": even or None}
    _step(desk, settings | session.model(model))


def _extend(session: Session, desk: Desk, model: str, across: int, down: int) -> None:
    picture = _versions(desk)[-1].view.pictures[0]
    across, down = (integer("The number of pixels", n or 0, 0) for n in (across, down))
    size = [picture.height + 2 * down, picture.width + 2 * across]
    _step(desk, {"size": size} | session.model(model))


def _again(session: Session, desk: Desk) -> None:
    """The last step once more, with the next seed."""
    if len(_versions(desk)) > 1:
        settings = desk.kept[-1].settings
        _step(desk, settings | {"seed": settings.get("seed", 0) + 1}, back=1)


def _undo(session: Session, desk: Desk) -> None:
    if len(_versions(desk)) > 1:
        desk.kept = desk.kept[:-1]
        desk.view = desk.kept[-1].view


def _step(desk: Desk, settings: Config, back: int = 0) -> None:
    """Run `inpaint` on the latest version, or in place of the last `back` of them."""
    versions = _versions(desk)[: -back or None]
    original, before = versions[0].path, versions[0].view.pictures[0]
    out = desk.files.result(original, "mended", before.suffix)
    command = desk.command("inpaint", {"image": versions[-1].path, **settings, "out": out})
    desk.job(jobs.inpaint, command, desk.cache)
    pictures, tileable = [desk.files.preview(out)], settings.get("tileable") or False
    desk.made_by[out] = command
    desk.view = desk.result(command, [out], pictures=pictures, before=before, tileable=tileable)
    desk.kept = [*versions, _Version(out, desk.view, settings)]


def _versions(desk: Desk) -> list[_Version]:
    if not desk.kept:
        raise TexgenError("There is no photo. Drop one, or choose a built-in texture.")
    return desk.kept
