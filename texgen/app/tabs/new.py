"""New texture from photos."""

from pathlib import Path

import gradio as gr

from texgen import jobs
from texgen.app import widgets
from texgen.app.desk import Desk
from texgen.app.sessions import Session, Sessions
from texgen.config_files import Config
from texgen.errors import TexgenError
from texgen.imaging.strokes import Stroke, draw
from texgen.limits import checked_size

_TELL_LABELS = "(...detail) => { dispatchEvent(new CustomEvent('texgen-labels', {detail})); }"


def build(sessions: Sessions) -> None:
    with gr.Row():
        with gr.Column(scale=1):
            photos = widgets.picker("examples", "Photos", "wall", several=True, maps=True)
            labels = widgets.widget("labels", "labels", [])
            with gr.Row():
                width, height = widgets.number("Width", 1024), widgets.number("Height", 1024)
                seed = widgets.number("Seed", 0)
            tiling = widgets.tiling(("None", "false"))
            with gr.Row():
                make = gr.Button("Make", variant="primary", min_width=80)
                another = gr.Button("Another seed", min_width=80)
        with gr.Column(scale=2):
            result = widgets.Result(sessions, "texture", "Choose a photo, and press Make.")

    inputs = [photos, labels, width, height, seed, tiling]
    result.on(make.click, _make, inputs)
    widgets.seeding(result, another, seed, _make, inputs)
    shape = [photos, width, height]
    gr.on([part.change for part in shape], None, shape, js=_TELL_LABELS)


def _make(
    session: Session,
    desk: Desk,
    photos: list[Config],
    strokes: list[Config],
    width: int,
    height: int,
    seed: int,
    tiling: str,
) -> None:
    if not photos:
        raise TexgenError("There is no photo. Drop one, or choose a built-in texture.")
    files, size = desk.files, checked_size([height, width], 1)
    images = [files.named(photo["name"]) for photo in photos]
    maps = [[files.named(one["name"]) for one in photo["maps"]] for photo in photos]
    suffix = "" if any(maps) else files.preview(images[0]).suffix
    settings = {
        "image": images if len(images) > 1 else images[0],
        "maps": (maps if len(images) > 1 else maps[0]) if any(maps) else None,
        "labels": _label_map(desk, [image.name for image in images], strokes, size),
        "size": width if width == height else list(size),
        "tileable": widgets.tileable(tiling),
        "seed": seed or None,
        "out": files.result(images[0], "new", suffix),
    }
    sample(desk, settings)


def sample(desk: Desk, settings: Config) -> None:
    command = desk.command("sample", settings)
    paths = desk.job(jobs.sample, command, desk.cache)
    pictures = [desk.files.preview(path) for path in paths]
    desk.view = desk.result(command, paths, pictures=pictures, tileable=settings["tileable"])


def _label_map(
    desk: Desk, names: list[str], painted: list[Config], size: tuple[int, int]
) -> Path | None:
    """From black for the first photo to white for the last."""
    if len(names) < 2:
        return None
    greys = {name: round(255 * place / (len(names) - 1)) for place, name in enumerate(names)}
    strokes = [Stroke(s["points"], s["radius"], greys[s["name"]]) for s in painted or ()]
    if not strokes:
        return None
    path = desk.files.fresh("labels.png")
    draw(strokes, *size).save(path, compress_level=1)
    return path
