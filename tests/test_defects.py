"""The scores, the threshold and the boxes."""

import math
from dataclasses import replace
from pathlib import Path

import pytest
import torch
import torch.nn.functional as F
from conftest import COLOUR, tiny
from scipy import ndimage
from torch.testing import assert_close

import texgen
from texgen import TexgenError, photos
from texgen.data.textures import find_texture, weave
from texgen.models.base import DirectModel
from texgen.tasks.defects import Inspector, default_threshold, regions, residuals, scores
from texgen.tasks.defects.calibration import SCORING, tail

CLOTH = weave(384)
GOOD, OTHER = CLOTH[:, :192], CLOTH[None, :, 200:, 50:]
THRESHOLD = default_threshold(OTHER.numel())
SETTINGS = {"dataset": "inspection", "trainer.steps": 600, "model.norm_cap": 0.06}
RELEASED = Path(__file__).parent / "released"


@pytest.fixture(scope="module")
def rbm():
    return texgen.fit(GOOD, overrides=SETTINGS, progress=False)


@pytest.fixture(scope="module")
def patches():
    return texgen.fit(GOOD, "patches", overrides={"dataset": "inspection"}, progress=False)


def flawed(image, top, left, side=12):
    """With a square whose pixels are shuffled, which keeps its brightness and contrast."""
    image = image.clone()
    part = image[..., top : top + side, left : left + side]
    order = torch.randperm(side * side, generator=torch.Generator().manual_seed(0))
    part.copy_(part.flatten(-2)[..., order].view(part.shape))
    return image


def speckle(generator, size, channels=1):
    """An irregular texture, as of stone."""
    noise = torch.rand(channels, size + 2, size + 2, generator=generator)
    return F.avg_pool2d(0.9 * noise[:1] + 0.1 * noise, 3, 1)


@pytest.mark.parametrize("learnt", [False, True])
@pytest.mark.parametrize(("top", "left"), [(70, 150), (0, 100), (90, 322), (172, 0)])
def test_a_flaw_is_found_and_boxed_anywhere_up_to_the_border(rbm, learnt, top, left):
    image = flawed(OTHER, top, left)
    found = rbm.defects(image)[0, 0] if learnt else photos.defects(image[0])
    (box,), mask = regions(found, rbm.threshold(found.shape) if learnt else THRESHOLD)
    assert mask[top : top + 12, left : left + 12].float().mean() > 0.9
    sides = box.x, box.y, box.x + box.width, box.y + box.height
    inner = (top, left) == (70, 150)  # at the border the peak is lower, and so the box is looser
    assert sides == pytest.approx((left, top, left + 12, top + 12), abs=4 if inner else 9)
    assert box.score == found.max()


def test_good_cloth_reports_nothing_in_any_light():
    y, x = torch.meshgrid(*(torch.linspace(-1, 1, n) for n in OTHER.shape[2:]), indexing="ij")
    for light in (1, 0.75 + 0.25 * x + 0.1 * torch.sin(1.5 * y), 1 - 0.2 * (x**2 + y**2)):
        found = photos.defects(OTHER[0] * light)
        assert found.max() < THRESHOLD and 1 < found.median() < 2


def test_the_scores_ignore_units_and_repeated_channels():
    image = flawed(OTHER, 70, 150)[0]
    found = photos.defects(image)
    assert_close(photos.defects(0.1 * image.double() + 0.5), found.double(), atol=0.05, rtol=0.02)
    assert_close(photos.defects(image.expand(3, -1, -1)), found, atol=0.2, rtol=0.05)
    assert photos.defects(image.half()).dtype == torch.half


def test_a_missing_pattern_is_found():
    blank = OTHER[0].clone()
    blank[:, 60:72, 100:112] = OTHER.mean()
    assert photos.defects(blank)[66, 106] > THRESHOLD


def test_a_wide_stain_of_the_same_brightness_is_found_whole(generator):
    stone = speckle(generator, 256, 3)
    stone[:, 60:150, 100:200] += torch.tensor([0.05, 0.03, -0.08])[:, None, None]
    (box,), mask = regions(photos.defects(stone), default_threshold(256**2))
    assert mask[64:146, 104:196].all()
    assert (box.x, box.y, box.width, box.height) == pytest.approx((100, 60, 100, 90), abs=12)


@pytest.mark.parametrize("degrees", [0, 20, 45, 90, 125])
def test_a_hairline_crack_is_found_at_any_angle(generator, degrees):
    stone, steps = speckle(generator, 160), torch.arange(-50, 50)
    turn = math.radians(degrees)
    line = (80 + steps * math.sin(turn)).long(), (80 + steps * math.cos(turn)).long()
    stone[0][line] -= 0.3
    assert regions(photos.defects(stone), default_threshold(160**2))[1][line].float().mean() > 0.8


def test_a_selvedge_is_no_defect_but_the_same_line_further_in_is():
    for column, defects in ((6, 0), (60, 1)):
        image = OTHER[0].clone()
        image[:, :, column] = 1
        assert len(regions(photos.defects(image), THRESHOLD)[0]) == defects


def test_hidden_pixels_are_never_read_and_their_edge_is_no_defect(rbm):
    y, x = torch.meshgrid(*map(torch.arange, OTHER.shape[2:]), indexing="ij")
    belt = (x + y / 3 < 110) | ((x - 260).square() + (y - 120).square() < 400)
    image = flawed(OTHER, 70, 150)
    found = photos.defects(image[0].masked_fill(belt, 0), belt)
    assert torch.equal(found, photos.defects(image[0].masked_fill(belt, torch.inf), belt.numpy()))
    learnt = rbm.inspector().examine(image.masked_fill(belt, torch.nan))
    assert learnt.fits and learnt.pixels == (~belt).sum()
    assert torch.equal(rbm.defects(image, ignore=belt), learnt.scores)
    for one in (found, learnt.scores[0, 0]):
        (box,), _ = regions(one, THRESHOLD)
        assert abs(box.x - 150) <= 4 and not one[belt].any()


def test_pictures_that_leave_little_to_fit(generator):
    for image in (torch.full((3, 40, 40), 0.5), weave(24), speckle(generator, 600)[:, :17]):
        found = photos.defects(image)
        assert found.shape == image.shape[1:] and found.max() < default_threshold(found.numel())
    dot = torch.zeros(1, 65, 97)
    dot[:, 30:33, 40:43] = 1
    (box,), _ = regions(photos.defects(dot), default_threshold(dot.numel()))
    assert box.x <= 40 < box.x + box.width
    sieve = torch.rand(OTHER.shape[2:], generator=generator) < 0.5
    for arguments, cause in (
        ((weave(64)[:, :15],), "needs 16 a side"),
        ((OTHER[0], sieve), "Too little"),
        ((OTHER[0], sieve | True), "whole picture"),
        ((OTHER[0].masked_fill(sieve, torch.nan),), "NaN"),
        ((OTHER,), r"\(C, H, W\)"),
    ):
        with pytest.raises(TexgenError, match=cause):
            photos.defects(*arguments)


def test_windows_and_distances_are_the_plain_ones(generator):
    maps = torch.randn(2, 9, 31, generator=generator, dtype=torch.double)
    (found,) = scores._sums(maps, [(2.0, 1.0, math.pi / 2)])
    plain = ndimage.gaussian_filter(maps.numpy(), (0, 2, 1), mode="constant", radius=6)
    assert_close(found, torch.from_numpy(plain))
    cells = maps.flatten(1)
    exact = (cells * torch.linalg.solve(cells.cov(), cells)).sum(0)
    assert_close(scores._mahalanobis(cells, cells.cov()), exact, atol=0, rtol=2e-3)


@pytest.mark.parametrize("share", [0.05, 0.3])
def test_the_threshold_gives_the_false_alarms_asked_for(rbm, generator, share):
    def peaks(count, blocks):
        draws = torch.rand(count, blocks, generator=generator).log().neg().log()
        return (scores.USUAL_PEAK - 0.5 * draws).amax(1)

    scale = tail([(float(peak), 10 * scores.BLOCK**2) for peak in peaks(3000, 10)])
    threshold = replace(rbm.calibration, scale=scale).threshold(40 * scores.BLOCK**2, share)
    assert float((peaks(5000, 40) > threshold).float().mean()) == pytest.approx(share, rel=0.25)


def test_whole_good_pictures_teach_that_specks_are_normal(generator):
    def dusty():
        image = speckle(generator, 96)[None]
        top, left = torch.randint(90, (2,), generator=generator)
        image[..., top : top + 4, left : left + 4] += 0.6
        return image

    with pytest.warns(UserWarning, match="raises the threshold"):
        known = Inspector().calibrated([dusty() for _ in range(5)])
    peaks = torch.stack([photos.defects(dusty()[0]).max() for _ in range(20)])
    assert (peaks > known.threshold(96**2, 0.05)).sum() <= 2
    assert (peaks > default_threshold(96**2)).sum() >= 15


def test_training_sets_the_threshold_from_whole_pictures():
    specked = GOOD.clone()
    specked[:, 20:26, 50:56] = 1  # above the held-out rows
    with pytest.warns(UserWarning, match="raises the threshold"):
        model = texgen.fit([GOOD, specked], overrides=tiny({"dataset": "inspection"}))
    assert model.threshold(GOOD.shape[1:]) > model.defects(specked[None]).max() > THRESHOLD


def test_a_turned_or_slightly_rescaled_picture_fits_and_another_texture_does_not(rbm):
    inspect = rbm.inspector().inspect
    turned = torch.from_numpy(ndimage.rotate(CLOTH[0].numpy(), 25, reshape=False))
    near = [F.interpolate(OTHER, scale_factor=s, mode="bicubic") for s in (0.85, 1.2)]
    for image in (OTHER.mT, turned[None, None, 92:292, 92:292], *near):
        found, fits = inspect(image)
        assert fits and found.max() < rbm.threshold(image.shape[2:])
    enlarged = F.interpolate(OTHER, scale_factor=2, mode="bicubic")
    others = (
        find_texture("grass")[None],
        enlarged,
        weave(128, 20)[None],
        torch.full_like(OTHER, 0.5),
    )
    for image in others:
        with pytest.warns(UserWarning, match="another texture"):
            assert rbm.defects(image).isfinite().all()
    assert rbm.defects(enlarged, zoom=0.5).shape == enlarged.shape
    assert rbm.threshold(enlarged.shape[2:], zoom=0.5) == rbm.threshold(OTHER.shape[2:])
    with pytest.raises(TexgenError, match="3 channel"):
        rbm.defects(COLOUR[None])


def test_a_model_sharpens_a_slipped_thread_and_notices_a_picture_that_is_wrong_all_over(patches):
    slipped = OTHER.clone()
    slipped[..., 60:108, 100:104] = OTHER[..., 63:111, 100:104]
    assert patches.defects(slipped).max() > 1.1 * photos.defects(slipped[0]).max()
    wrong = OTHER.clone()
    wrong[..., ::8] = OTHER.roll(3, 2)[..., ::8]
    assert photos.defects(wrong[0]).max() < THRESHOLD
    good, bad = (patches.inspector().examine(image).misfit for image in (OTHER, wrong))
    assert good == pytest.approx(1, abs=0.3) and bad > 2


@pytest.mark.filterwarnings("ignore:Image")
def test_each_familys_residual_shows_a_flaw_and_enters_the_map(model):
    image = COLOUR[None, :, :61, :75].clone()
    image[..., 30:38, 40:48] = torch.eye(8).flip(0).cumsum(0)
    texture = model.textures[0]
    if model.core.name in ("efros_leung", "quilting"):
        with pytest.raises(TexgenError, match=r"These can: bifoe, .*cgrbm, .*mgrf_bp.*patches"):
            model.defects(image, texture=texture)
        return
    x = (image - image.mean((2, 3), keepdim=True)) / image.std()
    with torch.no_grad():
        squared = residuals.residual(model.inspector(texture).model, x)
    assert squared[..., 30:38, 40:48].mean() > 1.5 * squared[..., 8:-8, 8:30].mean() > 0
    found = model.defects(image, texture=texture)
    assert found.shape == (1, 1, 61, 75)
    assert torch.equal(found, model.defects(image, texture=texture))
    assert found[..., 30:38, 40:48].max() > 3 * found.median()
    assert (found - photos.defects(image[0])).abs().max() > 0.1


def test_a_direct_model_needs_only_fill_and_may_have_a_way_of_its_own(generator):
    class Constant(DirectModel):
        reach = 1

        def fill(self, x, hole, generator, periodic):
            assert not x[..., hole].any() and hole.float().mean() < 0.4
            return x.masked_fill(hole, 2)

    x, model = torch.randn(2, 3, 37, 50, generator=generator), Constant(3)
    assert_close(residuals.residual(model, x), (x - 2).square().mean(1, keepdim=True))
    model.unexplained = torch.neg
    assert_close(residuals.residual(model, x), x.square().mean(1, keepdim=True))


def test_tiles_give_the_map_of_the_whole(rbm, monkeypatch):
    whole = rbm.defects(OTHER)
    monkeypatch.setattr(residuals, "_TILE", 64)
    assert_close(rbm.defects(OTHER), whole, atol=2e-2, rtol=0)


def test_patches_do_not_take_their_own_picture_for_a_defect(patches):
    assert patches.defects(GOOD[None]).max() < patches.threshold(GOOD.shape[1:]) < 1.1 * THRESHOLD


@pytest.mark.filterwarnings("ignore:Image")
@pytest.mark.parametrize("path", sorted(RELEASED.glob("inspection_*.pt")), ids=lambda p: p.stem)
def test_a_released_threshold_is_kept_but_never_applied(path, tmp_path):
    texgen.load(path).save(tmp_path / "again.pt")
    model, saved = texgen.load(tmp_path / "again.pt"), torch.load(path)["calibration"]
    assert all(getattr(model.calibration, key) == value for key, value in saved.items())
    with pytest.warns(UserWarning, match="earlier texgen"):
        assert model.threshold(96) == default_threshold(96**2)
    good = OTHER[..., :96, :96].expand(-1, model.core.channels, -1, -1)
    model.calibrate(good)
    (box,), _ = regions(model.defects(flawed(good, 40, 50))[0, 0], model.threshold(96))
    assert box.x <= 56 < box.x + box.width and model.calibration.scoring == SCORING
