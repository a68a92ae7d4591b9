import json
from pathlib import Path

import numpy as np
import pytest
import torch
from conftest import TINY_ARGS
from PIL import Image

import texgen
from texgen import TexgenError

WAVE = torch.sin(torch.arange(96.0) * 1.1).expand(96, 96)
STRIPES = {"upright": 0.3 + 0.1 * WAVE, "level": 0.7 + 0.1 * WAVE.T}
LABELS = (torch.arange(80) >= 40).long().expand(50, 80)


@pytest.fixture(scope="module")
def model():
    overrides = {
        "model.filters": 16,
        "model.filter_size": 7,
        "trainer.steps": 500,
        "trainer.patch_size": 28,
        "trainer.validations": 0,
        "trainer.lr": 0.01,
        "trainer.lr_factors": {"bias": 10},
        "trainer.restart_every": 10,
        "trainer.restart_sweeps": 30,
    }
    return texgen.fit(STRIPES, "multi_tm", device="cpu", overrides=overrides, progress=False)


def kind(image):
    across, down = (image.diff(dim=dim).square().mean() for dim in (-1, -2))
    if across > 2 * down and image.mean() < 0.4:
        return "upright"
    return "level" if down > 2 * across and image.mean() > 0.6 else None


@pytest.mark.parametrize("name", STRIPES)
def test_a_texture_is_chosen_by_name(model, name):
    assert kind(model.synthesize(40, texture=name)) == name
    mask = torch.zeros(96, 96, dtype=torch.bool)
    mask[30:55, 30:55] = True
    mended = model.inpaint(STRIPES[name][None, None], mask, texture=name)
    assert kind(mended[..., 30:55, 30:55]) == name


def test_labels_place_the_textures(model):
    image = model.synthesize(labels=LABELS)
    mask = torch.zeros(50, 80, dtype=torch.bool)
    mask[15:35, 20:60] = True
    for picture in (image, model.inpaint(image, mask, labels=LABELS)):
        assert kind(picture[..., 15:35, 20:36]) == "upright"
        assert kind(picture[..., 15:35, 44:60]) == "level"


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        ({}, "Choose a texture from upright, level"),
        ({"texture": "tweed"}, "Unknown texture"),
        ({"labels": LABELS + 1}, "from 0 to 1"),
        ({"labels": LABELS, "size": 9}, "size of the labels"),
        ({"labels": LABELS, "texture": "level"}, "not both"),
        ({"labels": LABELS, "tileable": True}, "tileable"),
    ],
)
def test_bad_choices(model, arguments, cause):
    with pytest.raises(TexgenError, match=cause):
        model.synthesize(**arguments)


def test_other_models_refuse_several_textures():
    with pytest.raises(TexgenError, match="model=multi_tm"):
        texgen.fit(["weave", "brick"], "tm")


def test_the_commands(command):
    command("train", "model=multi_tm", "texture=[weave,brick]", *TINY_ARGS, "hydra.run.dir=run")
    scores = json.loads(Path("run/scores.json").read_text())
    each = [scores[f"tss/{name}"]["mean"] for name in ("weave", "brick")]
    assert scores["tss"]["mean"] == pytest.approx(sum(each) / 2)
    assert f"{each[1]:.3f}" in command("evaluate", "checkpoint=run")
    command("sample", "checkpoint=run", "texture=brick", "size=20")
    for white in (1, 255):
        Image.fromarray(LABELS.numpy().astype(np.uint8) * white).save("labels.png")
        command("sample", "checkpoint=run", "labels=labels.png", f"out={white}.png")
    assert Image.open("1.png").size == (80, 50)
    assert Path("1.png").read_bytes() == Path("255.png").read_bytes()
