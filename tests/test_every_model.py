"""What every model must do. A new file in configs/model joins these tests by itself."""

import copy

import pytest
import torch
from conftest import COLOUR, tiny
from torch.testing import assert_close

import texgen
from texgen.data.textures import weave
from texgen.models import EnergyModel
from texgen.runs.config import as_overrides, compose, options
from texgen.runs.training import TrainingRun


@pytest.mark.parametrize("experiment", options("experiment"))
def test_presets_train(experiment):
    config = compose(as_overrides(tiny({"experiment": experiment}) | {"device": "cpu"}))
    training = TrainingRun(config, weave(128))
    before = copy.deepcopy(training.core.state_dict())
    after = training.run().core.state_dict()
    assert any(not torch.equal(before[name], after[name]) for name in before)


@pytest.mark.parametrize("rule", ["cd", "pcd", "fpcd"])
@pytest.mark.parametrize("sampler", ["gibbs", "hmc", "deterministic"])
@pytest.mark.parametrize("name", ["cgrbm", "tmpot"])
def test_any_rule_goes_with_any_sampler(name, sampler, rule):
    choices = {"model": name, "sampler": sampler, "trainer": rule, "trainer.validations": 0}
    overrides = tiny(choices) | {"trainer.steps": 2, "trainer.patch_size": 22}
    model = texgen.fit(weave(96), overrides=overrides)
    assert model.synthesize(9).isfinite().all()
    assert all(p.grad.abs().max() > 0 for p in model.parameters() if p.requires_grad)


@pytest.mark.parametrize("tileable", [False, True])
@pytest.mark.parametrize("size", [(1, 1), (5, 37), (51, 34)])
def test_synthesis_at_any_size(model, size, tileable):
    images = model.synthesize(size, count=2, tileable=tileable)
    assert images.shape == (2, 3, *size)
    assert images.min() >= 0 and images.max() <= 1
    assert size == (1, 1) or not torch.equal(*images)  # a field's two pixels may share a level


def test_seeds_decide_and_the_global_generator_is_left_alone(model):
    before = torch.get_rng_state()
    zero, again, one = (model.synthesize(24, seed=seed) for seed in (0, 0, 1))
    assert torch.equal(zero, again) and not torch.equal(zero, one)
    assert torch.equal(torch.get_rng_state(), before)


@pytest.mark.parametrize("kind", ["middle", "corner", "band", "specks", "all but one"])
def test_inpainting_keeps_known_pixels_and_never_reads_the_hole(model, kind):
    image, mask = COLOUR[None, :, :45, :50], torch.zeros(45, 50, dtype=torch.bool)
    match kind:
        case "middle":
            mask[15:30, 10:25] = True
        case "corner":
            mask[30:, :12] = True
        case "band":
            mask[:, 20:26] = True
        case "specks":
            mask[::7, ::5] = True
        case "all but one":
            mask.fill_(True)[3, 4] = False
    mended = model.inpaint(image, mask)
    assert torch.equal(mended[..., ~mask], image[..., ~mask])
    assert not torch.equal(mended, image)
    assert torch.equal(model.inpaint(image.masked_fill(mask, torch.nan), mask), mended)


def test_inpainting_on_a_torus_sees_across_the_join(model):
    image, mask = COLOUR[None, :, :45, :50], torch.zeros(45, 50, dtype=torch.bool)
    mask[:, :4] = mask[-3:] = True
    changed = image.clone()
    changed[..., :-3, -2:] = 1 - image[..., :-3, -2:]
    tile, other = (
        model.inpaint(x.masked_fill(mask, torch.nan), mask, tileable=True) for x in (image, changed)
    )
    assert torch.equal(tile[..., ~mask], image[..., ~mask]) and tile.isfinite().all()
    assert not torch.equal(tile[..., 10:30, 0], other[..., 10:30, 0])


def test_a_checkpoint_holds_the_whole_model(model, tmp_path):
    model.save(tmp_path / "model.pt")
    assert torch.load(tmp_path / "model.pt", weights_only=True)["format"] == 1
    loaded = texgen.load(tmp_path / "model.pt")
    assert isinstance(loaded, torch.nn.Module)
    assert torch.equal(loaded.synthesize(20), model.synthesize(20))


def test_gradients_equal_autograd(model, generator):
    if not isinstance(model.core, EnergyModel):
        pytest.skip("no energy")
    x = torch.randn(2, 3, 35, 40, generator=generator)
    core = model.core.given(0)
    assert_close(core.gradients(x), EnergyModel.gradients(core, x), atol=1e-4, rtol=1e-3)
    assert_close(core.input_gradient(x), EnergyModel.input_gradient(core, x), atol=1e-3, rtol=1e-3)
