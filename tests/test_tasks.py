"""The quality of synthesis and inpainting, with a model that has learnt the weave."""

import pytest
import torch
import torch.nn.functional as F
from torch.testing import assert_close

import texgen
from texgen import TexgenError, TextureModel, metrics
from texgen.data.example import load_example
from texgen.data.textures import weave
from texgen.imaging.patches import resize
from texgen.models.boltzmann.cgrbm import CGRBM
from texgen.samplers import Gibbs, State
from texgen.tasks.growth import from_noise
from texgen.tasks.tiling import fold, room_to_fold

WEAVE = weave()[None]


@pytest.fixture(scope="module")
def weave_model():
    overrides = {"trainer.steps": 1000, "trainer.validations": 0}
    return texgen.fit("weave", device="cpu", overrides=overrides, progress=False)


def likeness(images):
    """The TSS of each 19x19 block of `images`, which a fault or a seam lowers."""
    blocks = F.unfold(images - images.mean(), 19, stride=9).mT.reshape(-1, 1, 19, 19)
    return metrics.tss(blocks, load_example("weave").test)


def hole(size, rows, columns):
    mask = torch.zeros(size, size, dtype=torch.bool)
    mask[rows, columns] = True
    return mask


def test_a_grown_sample_is_one_lattice_with_no_faded_rim(weave_model):
    image = weave_model.synthesize((199, 262))
    assert likeness(image).min() > 0.9
    assert float(image.mean()) == pytest.approx(float(WEAVE.mean()), abs=0.02)
    for edge in (image[..., :6, :], image[..., -6:, :], image[..., :6], image[..., -6:]):
        assert float(edge.std()) == pytest.approx(float(WEAVE.std()), rel=0.15)


def test_a_band_mended_on_a_torus_makes_a_photo_tile(weave_model):
    photo, band = WEAVE[..., :119, :132], ~F.pad(torch.ones(91, 104, dtype=torch.bool), [14] * 4)

    def joins(tileable):
        tile = weave_model.inpaint(photo, band, tileable=tileable)
        steps = [(tile - tile.roll(1, dim)).abs().mean((0, 1, 5 - dim)) for dim in (2, 3)]
        return max(float(step[0] / step[1:].max()) for step in steps)

    assert joins(True) < 1.1 < 1.3 < joins(False)


def test_a_tile_has_no_seam_at_a_size_that_is_no_multiple_of_the_period(weave_model):
    size = (122, 135)  # 9.5 and 10.5 periods
    tile, plain = (weave_model.synthesize(size, tileable=flag) for flag in (True, False))

    def across_the_joins(image):
        joined = image.roll((9, 9), (2, 3))
        return torch.cat([likeness(joined[..., :19, :]), likeness(joined[..., :19])]).mean()

    assert across_the_joins(tile) > 0.9
    assert across_the_joins(plain) < across_the_joins(tile) - 0.05


def test_folding_spreads_the_misfit_of_a_slanted_lattice():
    y, x = torch.meshgrid(*map(torch.arange, room_to_fold((100, 90), 13)), indexing="ij")
    waves = torch.cos(0.83 * x + 0.1 * y) + torch.cos(0.71 * y - 0.2 * x)
    power = torch.fft.fft2(fold(waves[None, None], (100, 90), 13)).abs().square().flatten()
    assert power.topk(4).values.sum() > 0.97 * power.sum()


@pytest.mark.parametrize("sampler", [None, "deterministic", {"average": 10}])
@pytest.mark.parametrize("where", [slice(30, 70), slice(0, 30)])
def test_a_fill_continues_the_lattice(weave_model, sampler, where):
    truth, mask = WEAVE[..., 140:240, 50:150], hole(100, where, where)
    mended = weave_model.inpaint(truth, mask, sampler=sampler)
    assert metrics.mssim(mended[..., where, where], truth[..., where, where]) > 0.85


def test_a_fill_takes_the_light_and_contrast_around_it(weave_model):
    truth = 0.4 * WEAVE + torch.linspace(0, 0.55, 256)
    for where in (slice(30, 68), slice(180, 218)):
        mask = hole(256, slice(100, 138), where)
        fill, real = weave_model.inpaint(truth, mask)[..., mask], truth[..., mask]
        assert float(fill.mean()) == pytest.approx(float(real.mean()), abs=0.01)
        assert float(fill.std()) == pytest.approx(float(real.std()), rel=0.15)


def test_a_photo_is_mended_at_its_own_scale(weave_model):
    photo = resize(WEAVE, (512, 512)).clamp(0, 1)
    scaling = load_example(photo, size=256).scaling
    model = TextureModel(weave_model.core, {"photo": scaling}, weave_model.config)
    where = slice(100, 160)
    for truth in (photo, WEAVE):
        mended = model.inpaint(truth, hole(truth.shape[-1], where, where))
        assert metrics.mssim(mended[..., where, where], truth[..., where, where]) > 0.8


def test_grey_stored_as_colour_is_mended_as_grey(weave_model):
    mask = hole(256, slice(9, 20), slice(9, 20))
    mended = weave_model.inpaint(WEAVE.repeat(1, 3, 1, 1), mask)
    assert torch.equal(mended, weave_model.inpaint(WEAVE, mask).expand(1, 3, -1, -1))


def test_an_empty_mask_changes_nothing(weave_model):
    assert torch.equal(weave_model.inpaint(WEAVE, hole(256, [], [])), WEAVE)


@pytest.mark.parametrize(
    ("images", "mask", "cause"),
    [
        (WEAVE, torch.ones(256, 256, dtype=torch.bool), "whole image"),
        (WEAVE, torch.ones(9, 9, dtype=torch.bool), "size"),
        (WEAVE, torch.eye(256), "bool"),
        (WEAVE[0], torch.eye(256) > 0, "N, C, H, W"),
        (WEAVE * 255, torch.eye(256) > 0, "0..1"),
        (torch.cat([WEAVE, WEAVE, WEAVE / 2], 1), torch.eye(256) > 0, "channel"),
    ],
)
def test_bad_inpainting_input(weave_model, images, mask, cause):
    with pytest.raises(TexgenError, match=cause):
        weave_model.inpaint(images, mask)


@pytest.mark.parametrize("size", [0, -3, 2.5, "big", (3,), (3, 4, 5), True, 10**6])
def test_bad_sizes(weave_model, size):
    with pytest.raises(TexgenError, match="size"):
        weave_model.synthesize(size)


@pytest.mark.parametrize("trim", [False, True])
def test_trimming_keeps_what_the_border_did_out_of_a_grown_sample(trim, generator):
    class Scarring(Gibbs):
        def step(self, model, state, generator, temperature=1, free=None):
            x = F.pad(state.x[..., 1:-1, 1:-1], [1] * 4, value=99)
            return State(x if free is None else torch.where(free, x, state.x)), {}

    sampler, like = Scarring(burn_in=1, grow=True, trim=trim), State(torch.empty(1, 1, 91, 70))
    grown = from_noise(CGRBM(filter_size=5), sampler, like, generator).x
    assert (grown[..., 1:-1, 1:-1] == 99).any() != trim


@pytest.mark.parametrize("inherit", [False, True])
def test_new_places_can_start_at_the_mean_of_the_grown_ones(inherit, generator):
    class Still(Gibbs):
        def step(self, model, state, generator, temperature=1, free=None):
            return state, {}

    sampler, like = Still(burn_in=1, grow=True, inherit=inherit), State(torch.empty(2, 1, 51, 70))
    grown = from_noise(CGRBM(filter_size=5), sampler, like, generator).x
    assert_close(grown[..., 0, 0], grown.mean((2, 3)) * inherit)
    assert grown[..., 0, 0].all() == inherit
