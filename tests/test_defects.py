import json
from pathlib import Path

import pytest
import torch
import torch.nn.functional as F
from conftest import COLOUR, refusal, tiny
from torch.testing import assert_close

import texgen
from texgen import TexgenError
from texgen.data.textures import find_texture, weave
from texgen.io.picture import Picture
from texgen.io.reading import read_picture
from texgen.io.writing import write_picture
from texgen.runs.config import as_overrides
from texgen.tasks.defects import regions, scores
from texgen.tasks.defects.calibration import calibrate
from texgen.tasks.defects.smoothing import local_plane

CLOTH = weave(384)
GOOD, OTHER = CLOTH[:, :192], CLOTH[None, :, 200:, 50:]
SETTINGS = {"dataset": "inspection", "trainer.steps": 600, "model.norm_cap": 0.06}
RELEASED = Path(__file__).parent / "checkpoints"


@pytest.fixture(scope="module")
def rbm():
    return texgen.fit(GOOD, overrides=SETTINGS, progress=False)


def flawed(image, top, left, side=12):
    """With a square whose pixels are shuffled, which keeps its brightness and contrast."""
    image = image.clone()
    part = image[..., top : top + side, left : left + side]
    order = torch.randperm(side * side, generator=torch.Generator().manual_seed(0))
    part.copy_(part.flatten(-2)[..., order].view(part.shape))
    return image


def save(name, image):
    write_picture(Path(name), Picture(image.reshape(image.shape[-3:])))


@pytest.mark.parametrize(("top", "left"), [(70, 150), (0, 100), (90, 322), (172, 0)])
def test_a_flaw_is_found_anywhere_up_to_the_border(rbm, top, left):
    found = rbm.defects(flawed(OTHER, top, left))
    assert found.shape == OTHER.shape
    (defect,), mask = regions(found[0, 0], rbm.threshold(OTHER.shape[2:]))
    assert mask[top : top + 12, left : left + 12].float().mean() > 0.9 and mask.sum() < 1200
    assert defect.x <= left + 1 and defect.y <= top + 1 and defect.score == found.max()


def test_good_cloth_reports_nothing_in_any_light(rbm):
    y, x = torch.meshgrid(*(torch.linspace(0, 1, n) for n in OTHER.shape[2:]), indexing="ij")
    lit = OTHER * (0.5 + 0.5 * x) + 0.1 * torch.sin(3 * y)
    plain, found = rbm.defects(torch.cat([OTHER, lit]))
    assert max(plain.max(), found.max()) < rbm.threshold(OTHER.shape[2:])
    assert (plain - found).abs().mean() < 0.1
    edges = torch.cat([plain[0, [0, -1]].flatten(), plain[0, :, [0, -1]].flatten()])
    assert float(edges.mean() / plain.mean()) == pytest.approx(1, abs=0.3)


def test_a_missing_pattern_is_found(rbm):
    blank = OTHER.clone()
    blank[..., 60:72, 100:112] = OTHER.mean()
    assert rbm.defects(blank)[0, 0, 66, 106] > rbm.threshold(OTHER.shape[2:])


def test_a_wide_stain_is_found_whole(rbm):
    stained = OTHER.clone()
    stained[..., 60:120, 100:170] *= 0.3
    assert rbm.defects(stained)[0, 0, 70:110, 110:160].min() > rbm.threshold(OTHER.shape[2:])


@pytest.mark.filterwarnings("ignore:Image")
def test_every_model_scores_a_place_or_names_those_that_can(model):
    image = COLOUR[None, :, :61, :75].clone()
    image[..., 30:38, 40:48] = torch.eye(8).flip(0).cumsum(0)
    options = {"texture": model.textures[0]}
    if model.core.name in ("efros_leung", "quilting"):
        with pytest.raises(TexgenError, match=r"These can: bifoe, cgrbm, .*mgrf_bp.*patches"):
            model.defects(image, **options)
        return
    found = model.defects(image, **options)
    assert found.shape == (1, 1, 61, 75) and torch.equal(found, model.defects(image, **options))
    assert found[..., 30:38, 40:48].max() > 1.5 * found.median()


def test_tiles_give_the_map_of_the_whole(rbm, monkeypatch):
    whole = rbm.defects(OTHER)
    monkeypatch.setattr(scores, "_TILE", 64)
    assert_close(rbm.defects(OTHER), whole, atol=2e-3, rtol=0)


def test_a_local_plane_follows_a_slope_to_the_border():
    ramp = (torch.arange(30.0)[:, None] - 2 * torch.arange(41.0))[None, None]
    assert_close(local_plane(ramp, 4), ramp, atol=0.05, rtol=0)


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_the_threshold_gives_the_false_alarms_asked_for(generator, share):
    def peaks(*shape):
        return (1.5 - 0.2 * (-torch.rand(shape, generator=generator).log()).log()).square()

    good = F.interpolate(peaks(1, 1, 60, 60), scale_factor=32)
    known = calibrate([OTHER], [scores.Scores(good, [[0.0, 1.0]])])
    alarms = peaks(5000, 40).amax(1) > known.threshold(40 * 32**2, share)
    assert float(alarms.float().mean()) == pytest.approx(share, rel=0.3)


def test_another_texture_scale_or_number_of_channels_is_named(rbm):
    enlarged = F.interpolate(OTHER, scale_factor=2, mode="bicubic")
    for image in (
        find_texture("grass")[None],
        enlarged,
        weave(128, 8)[None],
        torch.full_like(OTHER, 0.5),
    ):
        with pytest.warns(UserWarning, match="another texture"):
            assert rbm.defects(image).isfinite().all()
    assert rbm.defects(enlarged, zoom=0.5).shape == enlarged.shape
    with pytest.raises(TexgenError, match="3 channel"):
        rbm.defects(COLOUR[None])


def test_patches_do_not_take_their_own_picture_for_a_defect():
    model = texgen.fit(GOOD, "patches", overrides={"dataset": "inspection"}, progress=False)
    assert model.defects(GOOD[None]).max() < model.threshold(GOOD.shape[1:])


def test_from_a_folder_of_good_pictures_to_a_repair(command):
    save("good/a.png", GOOD[..., :200])
    save("good/b.png", GOOD[..., :150, 200:])
    train = as_overrides(tiny({"model": "cgrbm"}) | SETTINGS)
    command("train", *train, "texture=good", "hydra.run.dir=run")
    assert texgen.load("run").calibration is not None
    save("scans/clean.png", OTHER)
    save("scans/flawed.png", flawed(OTHER, 70, 150))
    save("scans/grass.png", find_texture("grass"))
    outputs = ["out=heat/", "mask_out=masks/", "json=found.json"]
    assert "1 of 3" in refusal(command, "detect", "checkpoint=run", "image=scans", *outputs)
    clean, bad, grass = json.loads(Path("found.json").read_text())
    assert clean["defects"] == [] and "another texture" in grass["error"]
    (box,) = bad["defects"]
    assert 135 < box["x"] <= 151 and 55 < box["y"] <= 71 and box["score"] > bad["threshold"]
    assert sorted(path.name for path in Path("heat").iterdir()) == ["clean.png", "flawed.png"]
    red, _, blue = read_picture(Path("heat/flawed.png")).pixels[:, 76, 156]
    assert red > blue + 0.4

    command("inpaint", "image=scans/flawed.png", "mask=masks/flawed.png")
    assert "no defects" in command("detect", "checkpoint=run", "image=mended.png")


def test_with_no_checkpoint_the_picture_is_its_own_example(command):
    save("cloth.png", flawed(OTHER, 70, 150))
    printed = command("detect", "image=cloth.png", "trainer.steps=400", "model.norm_cap=0.06")
    assert "1 defect above" in printed and "width=" in printed
    assert "its own example" in refusal(command, "detect", "image=cloth.png", "model=patches")


def test_a_released_checkpoint_still_gives_a_map(command):
    model = texgen.load(RELEASED / "format1_cgrbm.pt")
    with pytest.raises(TexgenError, match="dataset=inspection"):
        model.threshold(64)
    save("cloth.png", OTHER.expand(-1, model.core.channels, -1, -1))
    command(
        "detect", f"checkpoint={RELEASED / 'format1_cgrbm.pt'}", "image=cloth.png", "check=false"
    )
    assert read_picture(Path("heat.png")).pixels.shape[1:] == OTHER.shape[2:]
