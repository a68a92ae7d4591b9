import os

import pytest
import torch
from conftest import QUICK_SAMPLER, TINY

import texgen
from texgen.data.textures import weave
from texgen.kernels.cpu import fourier as kernels
from texgen.learning.loop import Callback
from texgen.learning.recipe import Recipe
from texgen.runs.config import as_overrides, compose
from texgen.runs.training import TrainingRun


def training(**changes):
    overrides = TINY | QUICK_SAMPLER | {"device": "cpu"}
    overrides |= {key.replace("__", "."): value for key, value in changes.items()}
    return TrainingRun(compose(as_overrides(overrides)), "weave")


@pytest.mark.parametrize("rule", [{"trainer": "pcd"}, {"trainer": "cd", "trainer__sweeps": 3}])
def test_learning_prefers_the_texture_to_its_pixels_shuffled(rule, generator):
    run = training(trainer__steps=150, trainer__validations=0, **rule)
    core, real = run.run().core, run.examples["weave"].test[None]
    shuffled = real.flatten()[torch.randperm(real.numel(), generator=generator)].view(real.shape)
    assert core.free_energy(shuffled) - core.free_energy(real) > 5 * real.numel()


@pytest.mark.parametrize(("rule", "from_data"), [("cd", True), ("pcd", False)])
def test_only_cd_starts_its_chains_at_the_data(rule, from_data, monkeypatch):
    learner = training(trainer=rule).trainer.learner
    monkeypatch.setattr(type(learner.sampler), "step", lambda _, model, state, *a: (state, {}))
    learner.update()
    assert torch.equal(learner.negatives, learner.data) == from_data


def test_restarts_take_the_chains_in_turn_to_noise_and_to_the_data(monkeypatch):
    counts = {"batch_size": 6, "restart_every": 2, "restart_chains": 2, "restart_at_data": 1}
    learner = training(**{f"trainer__{key}": n for key, n in counts.items()}).trainer.learner
    monkeypatch.setattr(type(learner.sampler), "step", lambda _, model, state, *a: (state, {}))
    learner.chains[0].x.fill_(5), learner.examples[0].fill_(7)
    for expected in ([0, 0, 7, 5, 5, 5], [0, 0, 7, 5, 5, 5], [0, 0, 7, 0, 0, 7]):
        learner.update()
        assert learner.chains[0].x.mean((1, 2, 3)).round().tolist() == expected


def test_restarts_at_the_data_that_cannot_happen_are_warned_of():
    with pytest.warns(UserWarning, match="restart_at_data does nothing"):
        training(trainer__restart_at_data=1, trainer__patch_size=1000)


def test_with_all_weights_zero_the_last_model_is_kept():
    run = training(trainer__select={"tss": 0, "mssim": 0, "swd": 0})
    run.run()
    assert run.trainer.best is None


@pytest.mark.parametrize("tuned", [True, False])
def test_the_default_is_the_compiled_path(monkeypatch, tuned):
    calls, real = [], kernels.statistics
    monkeypatch.setattr(kernels, "statistics", lambda *a: calls.append(1) or real(*a))
    training(**({} if tuned else {"model__tuned": False})).trainer.learner.update()
    assert bool(calls) == tuned


def test_the_test_half_has_no_say_in_training():
    changed = weave()
    changed[:, 128:] = changed[:, 128:].flip(2) ** 2
    a, b = (
        texgen.fit(picture, device="cpu", overrides=TINY | QUICK_SAMPLER)
        for picture in (weave(), changed)
    )
    assert torch.equal(a.core.weight, b.core.weight)


@pytest.mark.parametrize("sign", [1, -1])
def test_the_best_validated_weights_are_kept(sign):
    class Watch(Callback):
        def on_validation(self, trainer, results):
            seen[sign * results["weave"].scores["swd"]["mean"]] = (
                trainer.learner.model.weight.clone()
            )

    seen = {}
    select = {"tss": 0, "mssim": 0, "swd": sign}
    run = training(
        trainer__steps=201, trainer__validations=3, trainer__select=select, trainer__swd_limit=9
    )
    assert torch.equal(run.run(Watch()).core.weight, seen[max(seen)])
    assert len(seen) == 3


def test_the_rate_falls_to_zero_over_the_last_share():
    recipe = Recipe(steps=100, decay=0.5)
    assert [recipe.rate(step) for step in (0, 50, 75, 100)] == [1, 1, 0.5, 0]


def test_fit_leaves_no_trace(tmp_path, monkeypatch):
    from hydra.core.global_hydra import GlobalHydra

    monkeypatch.chdir(tmp_path)
    before = torch.get_rng_state()
    texgen.fit("weave", overrides=TINY | QUICK_SAMPLER)
    assert torch.equal(torch.get_rng_state(), before)
    assert os.path.samefile(".", tmp_path) and not list(tmp_path.iterdir())  # noqa: PTH121
    assert not GlobalHydra.instance().is_initialized()


def test_fast_weights_follow_the_regular_step_and_touch_the_chains_only():
    plain, fast = (
        training(model="tm", trainer=rule, trainer__fast_rate=1).trainer.learner
        for rule in ("pcd", "fpcd")
    )
    start = fast.model.weight.detach().clone()
    for learner in (plain, fast):
        learner.update()
    assert torch.equal(fast.model.weight, plain.model.weight)
    torch.testing.assert_close(fast.fast["weight"], fast.model.weight - start)

    fast.fast["weight"].fill_(10)
    for learner in (plain, fast):
        learner.update()
    assert fast.negatives.abs().max() > 10 * plain.negatives.abs().max()
    assert fast.model.weight.abs().max() < 1
    assert float(fast.fast["weight"].mean()) == pytest.approx(9.5, abs=0.05)


def test_weights_within_the_swd_limit_are_preferred():
    def merit(limit):
        run = training(trainer__swd_limit=limit)
        run.run()
        return run.trainer.merit

    assert merit(0.01) - merit(0) == pytest.approx(0.05)


def test_a_pattern_too_large_for_the_filters_is_pointed_out():
    with pytest.warns(UserWarning, match="repeats every 1[78] pixels, but the filters span 9"):
        training(model__filter_size=9, dataset__size=512)
