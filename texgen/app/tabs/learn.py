"""Learning a model while its samples are shown, and sampling from it."""

import gradio as gr

from texgen import jobs
from texgen.app import widgets
from texgen.app.desk import Desk, View
from texgen.app.files import Preview
from texgen.app.sessions import LEARNT, Session, Sessions
from texgen.app.tabs.new import sample
from texgen.config_files import Config, options
from texgen.data.textures import BUILT_IN
from texgen.errors import TexgenError
from texgen.io import checkpoint
from texgen.io.picture import Picture
from texgen.jobs.training import train

_USUAL = "the usual one for this picture"


def build(sessions: Sessions) -> None:
    with gr.Row():
        with gr.Column(scale=1):
            picture = widgets.picker("example", "Picture", "weave")
            model = gr.Dropdown([_USUAL, *options("model")], label="Model to learn")
            with gr.Row():
                steps = widgets.number("Steps (0: usual)", 0)
                seed = widgets.number("Seed", 0)
            learn = gr.Button("Learn", variant="primary")
        with gr.Column(scale=2):
            hint = "Press Learn, and watch the model's samples. Most models take minutes."
            training = widgets.Result(sessions, "training", hint, laborious=True)
    training.on(learn.click, _learn, [picture, model, steps, seed])

    with gr.Row(elem_classes="apart"):
        with gr.Column(scale=1):
            choices = [*sessions.models, LEARNT]
            source = gr.Radio(choices, value=choices[0], label="Model to sample")
            with gr.Row():
                width, height = widgets.number("Width", 256), widgets.number("Height", 256)
                sample_seed = widgets.number("Seed", 0)
            tiles = gr.Checkbox(label="Make it tile")
            with gr.Row():
                make = gr.Button("Sample", variant="primary", min_width=80)
                another = gr.Button("Another seed", min_width=80)
        with gr.Column(scale=2):
            result = widgets.Result(sessions, "sample", "Once there is a model, press Sample.")
    inputs = [source, width, height, sample_seed, tiles]
    result.on(make.click, _sample, inputs)
    widgets.seeding(result, another, sample_seed, _sample, inputs)


def _learn(
    session: Session, desk: Desk, pictures: list[Config], model: str, steps: int, seed: int
) -> None:
    if not pictures:
        raise TexgenError("There is no picture. Drop one, or choose a built-in texture.")
    files, name = desk.files, pictures[0].get("builtIn")
    image = files.named(pictures[0]["name"])
    folder = files.result(image, "run")
    settings = {
        "texture": name if name in BUILT_IN else image,
        "model": model if model in options("model") else None,
        "trainer.steps": steps or None,
        "seed": seed or None,
        "hydra.run.dir": folder,
    }
    command, path = desk.command("train", settings), folder / checkpoint.NAME
    samples: list[Preview] = []

    def watch(step: int, picture: Picture) -> None:
        samples.append(files.preview_of(picture, "sample"))
        desk.view = View(samples[-1:], caption=f"A sample after {step} step{'s' * (step != 1)}")
        if len(samples) > 2:  # the browser may still be fetching the one before
            files.withdraw(samples.pop(0))

    try:
        desk.job(train, command, watch)
    except jobs.Cancelled:
        if not path.is_file():
            raise
        # No command repeats the moment of a click.
        desk.view = desk.result(
            desk.command("train", {"resume": path, "texture": settings["texture"]}),
            [path],
            pictures=samples[-1:],
            caption="Stopped. The checkpoint holds the run so far.",
            purpose="To finish the run",
        )
    else:
        desk.made_by[path] = command
        caption = "Learnt. This is one of its samples."
        desk.view = desk.result(command, [path], pictures=samples[-1:], caption=caption)
    session.models[LEARNT] = {"checkpoint": path}


def _sample(
    session: Session, desk: Desk, model: str, width: int, height: int, seed: int, tiles: bool
) -> None:
    settings = session.model(model) | {
        "size": width if width == height else [height, width],
        "tileable": tiles or None,
        "seed": seed or None,
    }
    sample(desk, settings | {"out": desk.files.fresh("sample.png")})
