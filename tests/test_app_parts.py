"""The parts of the page that need no browser."""

import io
import shlex
import socket
import sys
from pathlib import Path
from threading import Event

import numpy as np
import pytest
import torch
from conftest import COLOUR, GREY, refusal, tiny
from PIL import Image, ImageCms

import texgen
from texgen import jobs
from texgen.app.commands import Command, script
from texgen.app.files import Files
from texgen.cli.paths import quote_path
from texgen.imaging.strokes import Stroke, draw
from texgen.io.files import user_path
from texgen.io.metadata import Metadata
from texgen.io.picture import Picture
from texgen.io.previews import write_preview
from texgen.io.writing import write_picture
from texgen.jobs.training import train
from texgen.runs.config import compose

KEPT = [
    *("a b.png", "it's.png", 'say "x".png', "$(ls)`ls`.png", "${oc.env:HOME}.png", "a,b.png"),
    *("[1]", "a=b;c.png", "-m.png", "~draft.png", "null", "???", "1.5", "é\\.png"),
    *("007.png", "1e3.png", "1.e", "true.nan"),
]
CHANGED = ["~", "../up.png", "a\nb.png", "", "..", "long" * 100 + ".png"]


@pytest.fixture
def files(tmp_path):
    return Files(tmp_path / "tab", "")


@pytest.fixture
def photo(tmp_path):
    write_picture(tmp_path / "photo.png", Picture(GREY))
    return tmp_path / "photo.png"


def test_any_name_comes_back_from_the_command_line_as_the_same_file(files, photo, monkeypatch):
    paths = [files.named(files.add(photo, name, uploaded=True).name) for name in KEPT + CHANGED]
    assert {path.parent for path in paths} == {files.folder}
    assert {path.name for path in files.uploaded} == set(KEPT)
    monkeypatch.chdir(files.folder)

    def understood(settings):
        line = Command("sample", settings).line(files.folder)
        assert "\n" not in line
        return compose([quote_path(word) for word in shlex.split(line)[3:]], "sample")

    listed = understood({"image": paths[0], "maps": paths})["maps"]
    alone = [understood({"image": path})["image"] for path in paths]
    for names in (listed, alone):
        assert [user_path(name).resolve() for name in names] == paths


def test_another_picture_of_the_same_name_replaces_nothing(files, photo, tmp_path):
    write_picture(other := tmp_path / "other.png", Picture(COLOUR))
    names = [files.add(source, "a.png", uploaded=True).name for source in (photo, other, photo)]
    assert names == ["a.png", "a_2.png", "a.png"] and files.uploaded == {files.folder / "a.png"}
    assert files.named("a.png").read_bytes() == photo.read_bytes()


def test_a_script_makes_each_input_once_and_before_its_use():
    model, first = Path("model"), Path("first")
    learn = Command("train", {"hydra.run.dir": model})
    mend = Command("inpaint", {"image": Path("photo"), "checkpoint": model, "out": first})
    again = Command("inpaint", {"checkpoint": model, "image": first, "out": Path("second")})
    assert script(again, {model: learn, first: mend}) == [learn, mend, again]


@pytest.mark.parametrize("width", [100, 1500])
def test_a_stroke_covers_what_is_within_its_radius(width):
    height, radius = width // 2, 0.08 * width
    drawn = np.asarray(draw([Stroke([(0.2, 0.3), (0.7, 0.6)], 0.08, 200)], height, width))
    y, x = np.mgrid[:height, :width] + 0.5
    places = x + 1j * y - complex(0.2 * width, 0.3 * height)
    way = complex(0.5 * width, 0.3 * height)
    distance = abs(places - way * (places / way).real.clip(0, 1))
    assert (drawn[distance < radius - 1.5] == 200).all() and not drawn[
        distance > radius + 1.5
    ].any()
    assert np.unique(drawn).tolist() == [0, 200]


def test_a_preview_keeps_colours_and_alpha_but_no_metadata(tmp_path):
    profile = ImageCms.ImageCmsProfile(ImageCms.createProfile("sRGB")).tobytes()
    metadata = Metadata(text={"Comment": "where I live"})
    picture = Picture(COLOUR, GREY, 16, profile, metadata=metadata)
    data = write_preview(tmp_path / "a", picture).read_bytes()
    image = Image.open(io.BytesIO(data))
    assert b"where I live" not in data and image.info["icc_profile"] == profile
    expected = torch.cat([COLOUR, GREY]).movedim(0, 2).mul(255).round()
    assert np.array_equal(np.asarray(image), expected)


def test_a_run_that_is_watched_and_cancelled_resumes_to_the_commands_weights(command, photo):
    settings, stop, seen = tiny({"model": "cgrbm"}) | {"progress": True}, Event(), []

    def watch(step, picture):
        seen.append((step, picture.pixels.shape))
        stop.set()

    with pytest.raises(jobs.Cancelled):
        where = {"texture": photo, "hydra.run.dir": "stopped"}
        train(settings | where, jobs.Listener(cancel=stop), watch)
    assert seen == [(1, (1, 128, 128))]
    assert torch.load("stopped/checkpoint.pt")["training"]["learner"]["step"] == 2
    command("train", "resume=stopped/checkpoint.pt", "texture=photo.png")
    words = (f"{key}={value}" for key, value in settings.items())
    command("train", "texture=photo.png", *words, "hydra.run.dir=whole")
    weights = [texgen.load(run).core.state_dict() for run in ("stopped", "whole")]
    torch.testing.assert_close(*weights, rtol=0, atol=0)


def test_a_watched_run_writes_the_commands_checkpoint(command):
    settings, steps = tiny({"model": "cgrbm"}) | {"texture": "weave"}, []
    (path,) = train(
        settings | {"hydra.run.dir": "a"}, jobs.Listener(), lambda n, _: steps.append(n)
    )
    command("train", *(f"{key}={value}" for key, value in settings.items()), "hydra.run.dir=b")
    assert (steps[0], steps[-1]) == (1, 6)
    assert path.read_bytes() == Path("b/checkpoint.pt").read_bytes()


def test_without_the_extra_it_says_what_to_install(command, monkeypatch):
    monkeypatch.setitem(sys.modules, "gradio", None)
    assert "pip install '.[app]'" in refusal(command, "app")


def test_bad_settings_are_refused(command):
    pytest.importorskip("gradio", reason="the page needs the extra `app`")
    assert "port must be a whole number" in refusal(command, "app", "port=70000")
    assert "upload_mb must be" in refusal(command, "app", "upload_mb=0")
    assert "missing" in refusal(command, "app", "checkpoint=missing")
    with socket.create_server(("127.0.0.1", 0)) as taken:
        assert "port=0" in refusal(command, "app", f"port={taken.getsockname()[1]}")
