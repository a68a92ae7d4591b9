"""The `detect` command and its job."""

import json
from pathlib import Path
from threading import Event

import pytest
import torch
import torch.nn.functional as F
from conftest import refusal, tiny
from test_defects import GOOD, OTHER, RELEASED, SETTINGS, THRESHOLD, flawed

import texgen
from texgen import TexgenError, jobs
from texgen.data.textures import find_texture
from texgen.io.picture import Picture
from texgen.io.reading import read_picture
from texgen.io.writing import write_picture
from texgen.runs.config import as_overrides
from texgen.tasks.defects import Inspector

FLAWED = flawed(OTHER, 70, 150)


def save(name, image, alpha=None):
    write_picture(Path(name), Picture(image.reshape(image.shape[-3:]), alpha))


def report(command, *arguments):
    command("detect", *arguments, "json=found.json", "overwrite=true")
    (record,) = json.loads(Path("found.json").read_text())
    return record


@pytest.mark.parametrize("source", ["checkpoint=run", "good=good"])
def test_from_a_folder_of_good_pictures_to_a_repair(command, source):
    save("good/a.png", GOOD[..., :200])
    save("good/b.png", GOOD[..., :150, 200:])
    if source == "checkpoint=run":
        train = as_overrides(tiny({"model": "cgrbm"}) | SETTINGS)
        command("train", *train, "texture=good", "hydra.run.dir=run")
        assert texgen.load("run").calibration is not None
    save("scans/clean.png", OTHER)
    save("scans/flawed.png", FLAWED)
    save("scans/grass.png", find_texture("grass"))
    outputs = ["out=heat/", "mask_out=masks/", "json=found.json"]
    assert "1 of 3" in refusal(command, "detect", source, "image=scans", *outputs)
    clean, bad, grass = json.loads(Path("found.json").read_text())
    assert clean["defects"] == [] and "another texture" in grass["error"]
    (box,) = bad["defects"]
    assert abs(box["x"] - 150) <= 4 and box["score"] == bad["peak"] > bad["threshold"]
    assert sorted(path.name for path in Path("heat").iterdir()) == ["clean.png", "flawed.png"]
    red, _, blue = read_picture(Path("heat/flawed.png")).pixels[:, 76, 156]
    assert red > blue + 0.4

    command("inpaint", "image=scans/flawed.png", "mask=masks/flawed.png", "grow=2")
    assert "no defects" in command("detect", source, "image=mended.png")


def test_with_no_checkpoint_nothing_is_learnt(command, monkeypatch):
    monkeypatch.setattr(texgen, "fit", None)
    save("cloth.png", FLAWED)
    printed = command("detect", "image=cloth.png")
    assert f"1 defect above {THRESHOLD:.1f}" in printed and "width=" in printed
    assert report(command, "image=cloth.png", "threshold=99")["defects"] == []


def test_a_model_is_learnt_when_asked_for(command):
    save("cloth.png", FLAWED)
    save("good.png", GOOD)
    plain = report(command, "image=cloth.png")
    own = report(command, "image=cloth.png", "trainer.steps=50")
    copied = report(command, "image=cloth.png", "model=patches", "good=good.png")
    assert len(own["defects"]) == len(copied["defects"]) == 1
    assert own["peak"] != plain["peak"] and own["threshold"] == plain["threshold"]
    assert copied["misfit"] == pytest.approx(1, abs=0.5)


def test_the_threshold_goes_by_the_opaque_area_at_the_scale_inspected(command):
    save("large.png", F.interpolate(FLAWED, scale_factor=4, mode="bicubic").clamp(0, 1))
    found = report(command, "image=large.png", "zoom=0.25")
    (box,) = found["defects"]
    assert found["threshold"] == pytest.approx(THRESHOLD) and abs(box["x"] - 600) <= 16
    save("belt.png", F.pad(FLAWED, (200, 0)), F.pad(torch.ones_like(FLAWED[0]), (200, 0)))
    found = report(command, "image=belt.png")
    (box,) = found["defects"]
    assert found["threshold"] == pytest.approx(THRESHOLD) and abs(box["x"] - 350) <= 4


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["model=patches"], "its own example"),
        (["threshold=0"], "threshold"),
        (["zoom=big"], "zoom"),
        (["texture=good.png"], "good=FILE"),
        (["good=missing.png"], "missing.png"),
        (["checkpoint=run", "trainer.steps=5"], "trained already"),
        (["json=heat.png"], "must differ"),
    ],
)
def test_bad_settings_are_refused(command, arguments, cause):
    save("cloth.png", OTHER)
    assert cause in refusal(command, "detect", "image=cloth.png", *arguments)
    assert not Path("heat.png").exists()


def test_the_job_is_silent_reuses_its_scores_and_can_be_cancelled(command, capsys, monkeypatch):
    save("cloth.png", FLAWED)
    command("detect", "image=cloth.png", "threshold=5", "out=command.png")
    notes, shares, cache, settings = [], [], jobs.Cache(), {"image": Path("cloth.png")}
    listener = jobs.Listener(lambda _, text: notes.append(text), lambda _, x: shares.append(x))
    assert [path.name for path in jobs.detect(settings, listener, cache)] == ["heat.png"]
    assert "1 defect" in notes[0] and shares[-1] == 1 and capsys.readouterr() == ("", "")

    cancel = Event()
    with pytest.raises(jobs.Cancelled):
        stopping = jobs.Listener(progress=lambda *_: cancel.set(), cancel=cancel)
        jobs.detect(settings | {"out": "never.png"}, stopping)
    assert not Path("never.png").exists()

    monkeypatch.setattr(Inspector, "examine", None)
    (path,) = jobs.detect(settings | {"threshold": 5, "out": "job.png"}, cache=cache)
    assert path.read_bytes() == Path("command.png").read_bytes()
    with pytest.raises(TexgenError, match="overwrite"):
        jobs.detect(settings, cache=cache)


@pytest.mark.filterwarnings("ignore:.*does not look like")
def test_a_released_checkpoint_gives_a_map_with_a_threshold_of_todays_scale(command):
    save("cloth.png", FLAWED)
    released = RELEASED / "inspection_0.2.0_cgrbm.pt"
    model = texgen.load(released)
    model.config["texture"] = "gone.png"
    model.save("moved.pt")
    model.config["texture"] = "weave"
    model.calibrate()
    found = report(command, f"checkpoint={released}", "image=cloth.png")
    assert found["threshold"] == pytest.approx(model.threshold(OTHER.shape[2:]))
    assert len(found["defects"]) == 1
    for path in ("moved.pt", RELEASED.parent / "checkpoints/format1_cgrbm.pt"):
        save("cloth.png", FLAWED.expand(-1, texgen.load(path).core.channels, -1, -1))
        with pytest.warns(UserWarning, match="default one is used"):
            found = report(command, f"checkpoint={path}", "image=cloth.png", "check=false")
        assert found["threshold"] == pytest.approx(THRESHOLD) and len(found["defects"]) == 1
        assert read_picture(Path("heat.png")).pixels.shape[1:] == OTHER.shape[2:]
