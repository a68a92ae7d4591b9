"""texgen's parts in other people's code."""

import json
import os
import runpy
import subprocess
import sys
from dataclasses import dataclass, replace
from pathlib import Path

import pytest
import torch
from conftest import COLOUR, GREY, TINY_ARGS, tiny
from PIL import Image
from torch import nn
from torch.testing import assert_close

import texgen
from texgen import TexgenError, models
from texgen.learning import LearningRule
from texgen.models import CGRBM, DirectModel, EnergyModel, Model, Tm, TPoT
from texgen.samplers import HMC, Gibbs, SingleSite, State

ROOT = Path(__file__).parents[1]
QUICK = {
    "trainer.steps": 2,
    "trainer.validations": 0,
    "trainer.restart_every": None,
    "progress": False,
}
MACHINES = ["CGRBM", "Tm", "MultiTm", "TPoT", "TmPoT", "FoE", "TssRBM", "TssDBN", "TGDBN"]


@pytest.mark.parametrize("name", MACHINES)
def test_a_new_boltzmann_machine_is_ready_to_learn(name, generator):
    before = torch.get_rng_state()
    rbm = getattr(models, name)(filters=3, filter_size=5)
    assert torch.equal(torch.get_rng_state(), before)
    x = torch.randn(2, 1, 20, 20, generator=generator)
    state, _ = Gibbs().step(rbm, State(x), generator)
    (rbm(GREY[None, :, :20, :20]).mean() - rbm(state.x).mean()).backward()
    for key, parameter in rbm.named_parameters():
        assert parameter.grad.isfinite().all(), key
        if key.endswith("weight"):
            assert not torch.equal(parameter[0], parameter[1]) and parameter.grad.any(), key
    if isinstance(rbm, EnergyModel):
        rbm.constrain()
        assert HMC(leapfrog_steps=2).run(rbm, state, generator, 2).x.isfinite().all()
    else:
        with pytest.raises(TexgenError, match="no differentiable free energy"):
            HMC().step(rbm, state, generator)


def test_starting_weights_follow_the_global_seed_or_a_generator():
    with torch.random.fork_rng([]):
        first, again, other = ((torch.manual_seed(seed), CGRBM())[1] for seed in (1, 1, 2))
    assert torch.equal(first.weight, again.weight) and not torch.equal(first.weight, other.weight)
    for rbm in (first, other):
        rbm.reset_parameters(torch.Generator().manual_seed(5))
    assert torch.equal(first.weight, other.weight)


class Bowl(nn.Module):
    def forward(self, x):
        return 2 * (x - 1).square().sum((1, 2, 3))


@pytest.mark.parametrize("energy", [Bowl(), Bowl().forward])
@pytest.mark.parametrize("temperature", [1, 0.25])
def test_hmc_samples_any_energy_at_its_own_temperature(energy, temperature, generator):
    sampler = HMC(temperature=temperature, leapfrog_steps=5)
    x = sampler.run(energy, State(torch.zeros(4000, 1, 1, 2)), generator, 40).x
    assert float(x.mean()) == pytest.approx(1, abs=0.03)
    assert float(x.var()) == pytest.approx(temperature / 4, rel=0.08)


def test_gibbs_runs_at_its_own_temperature(generator):
    rbm, start = CGRBM(filter_size=3, gamma=1), State(torch.zeros(1, 1, 60, 60))
    rbm.weight.data.zero_()
    for call in (
        lambda s: s.run(rbm, start, generator, 1),
        lambda s: s.step(rbm, start, generator)[0],
    ):
        assert float(call(Gibbs(temperature=0.01)).x.std()) == pytest.approx(0.1, rel=0.05)


@pytest.mark.parametrize(
    ("sampler", "model", "cause"),
    [
        (Gibbs(), Bowl(), "no hidden units"),
        (SingleSite(), Bowl(), "not a field"),
        (HMC(), torch.sum, "not one energy each"),
    ],
)
def test_a_sampler_refuses_what_it_cannot_run(sampler, model, cause, generator):
    with pytest.raises(TexgenError, match=cause):
        sampler.step(model, State(torch.zeros(2, 1, 3, 3)), generator)


def test_a_sampler_borrows_the_models_settings():
    model = texgen.fit(GREY, overrides=tiny({"model": "cgrbm"}))
    cooler = model.synthesize(24, sampler=Gibbs(temperature=0.9))
    assert torch.equal(cooler, model.synthesize(24, sampler={"temperature": 0.9}))
    assert not torch.equal(cooler, model.synthesize(24))
    assert model.sampler(Gibbs(burn_in=7)).schedule == replace(model.sampler().schedule, burn_in=7)
    for wrong, cause in ((SingleSite(), "Use sampler=gibbs"), (Gibbs, "such as Gibbs")):
        with pytest.raises(TexgenError, match=cause):
            model.synthesize(24, sampler=wrong)


def test_an_instance_is_trained_in_place_from_its_own_weights(tmp_path):
    rbm = CGRBM(filters=3, filter_size=7)
    start = rbm.weight.detach().clone()
    model = texgen.fit("weave", model=rbm, overrides=QUICK | {"trainer.lr": 1e-5})
    assert model.core is rbm and 0 < (rbm.weight - start).norm() < 0.1 * start.norm()
    model.save(tmp_path / "rbm.pt")
    assert_close(texgen.load(tmp_path / "rbm.pt").core.state_dict(), rbm.state_dict())


def test_an_instance_measures_the_example():
    pot = TPoT(filters=2, filter_size=3)
    texgen.fit("weave", model=pot, overrides=QUICK)
    assert not torch.equal(pot.whitening, torch.eye(9))


def test_a_built_in_class_is_its_name():
    by_class, by_name = (texgen.fit("weave", m, overrides=QUICK).core for m in (Tm, "tm"))
    assert torch.equal(by_class.weight, by_name.weight)


class Wider(CGRBM):
    def __init__(self, channels=1, extra=2, tuned=True):
        super().__init__(channels, filters=2 + extra, filter_size=5)
        self.settings = {"channels": channels, "extra": extra, "tuned": tuned}


def test_a_subclass_with_no_name_comes_back_as_itself(tmp_path):
    texgen.fit("weave", Wider, overrides=QUICK | {"model.extra": 3}).save(tmp_path / "wider.pt")
    core = texgen.load(tmp_path / "wider.pt").core
    assert type(core) is Wider and len(core.weight) == 5


class Tint(DirectModel):
    """White noise of a learnt deviation."""

    reach = 1

    def __init__(self, channels=1):
        super().__init__(channels)
        self.spread = nn.Parameter(torch.zeros(()))

    def fill(self, x, hole, generator, periodic):
        return torch.where(hole, self.spread * torch.randn(x.shape, generator=generator), x)


class LearntTint(Tint):
    pass


@dataclass
class Halfway:
    steps: int = 3


class MatchSpread(LearningRule):
    rules, needs, recipe_type = ("match_spread",), LearntTint, Halfway

    def __init__(self, model, sampler, examples, recipe, generator):
        self.model, self.generator, self.steps, self.goal = (
            model,
            generator,
            recipe.steps,
            examples[0].std(),
        )

    def update(self):
        self.model.spread.data.lerp_(self.goal, 0.5)
        self.step += 1
        return {}


def test_a_rule_from_outside_trains_the_model_that_it_needs():
    for overrides, spread in (({}, 7 / 8), ({"trainer.steps": 1}, 1 / 2)):
        model = texgen.fit("weave", LearntTint, overrides=overrides, progress=False)
        assert float(model.core.spread.detach()) == pytest.approx(spread)
    assert model.synthesize(9).std() > 0


class Forgetful(Wider):
    def __init__(self, channels=1, extra=2):
        super().__init__(channels, extra)
        del self.settings["extra"]


@pytest.mark.parametrize(
    ("model", "overrides", "cause"),
    [
        (Tint, {}, "no learning rule can train it"),
        (Bowl(), {}, "derive it from EnergyModel"),
        (CGRBM(), {"model.gamma": 1}, "Pass it to the constructor"),
        (CGRBM(channels=3), {}, "channels=1"),
        (Forgetful, {"model.extra": 4}, "would lose the setting 'extra'"),
        (Forgetful(extra=4), {}, "could not rebuild"),
        ("nameless", {}, "Choose from: .*mgrf_bp"),
    ],
)
def test_a_model_that_cannot_work_is_refused_before_training(model, overrides, cause):
    with pytest.raises(TexgenError, match=cause):
        texgen.fit("weave", model, overrides=overrides, progress=False)


def test_a_duplicate_name_is_an_error_but_a_definition_may_run_again():
    with pytest.raises(TexgenError, match="taken by texgen"):

        class Impostor(Model, name="cgrbm"):
            pass

    for _ in range(2):

        class Cell(Model, name="notebook_cell"):
            pass

    assert models.model_class("notebook_cell") is Cell


def test_a_subclass_written_for_the_first_release_still_works(generator):
    class Old(CGRBM):
        takes_holes, calls = True, 0

        def slope(self, x):
            self.calls += 1
            return super().slope(x)

    old, x = Old(filter_size=3), torch.zeros(1, 1, 5, 5)
    state = HMC(300, 100, leapfrog_steps=2).run(old, State(x, tuning=None), generator, 1)
    assert old.calls == 3 and models.Capability.HOLES in Old.capabilities
    assert state.tuning is state.adaptation and state._replace(tuning=None).adaptation is None
    sampler = replace(Gibbs(5, 6, 0.5, grow=True), steps=9)
    assert (sampler.burn_in, sampler.steps, sampler.temperature, sampler.grow) == (5, 9, 0.5, True)


def test_a_pyramids_sweeps_can_change_when_sampling(command):
    texgen.fit(COLOUR, overrides=tiny({"model": "pyramid", "model.scales": 2})).save("p.pt")
    model = texgen.load("p.pt")
    assert model.core.settings["levels"] == 2 and "scales" not in model.config["model"]
    more = model.synthesize(24, sampler={"layout_sweeps": 5})
    assert not torch.equal(more, model.synthesize(24))
    for key in ("model", "sampler"):
        command("sample", "checkpoint=p.pt", "size=24", f"{key}.layout_sweeps=5", f"out={key}.png")
        assert_close(
            texgen.io.picture.as_pixels(Image.open(f"{key}.png")), more[0], atol=0.003, rtol=0
        )


def python(*arguments):
    environment = os.environ | {"PYTHONPATH": str(ROOT)}
    result = subprocess.run(
        [sys.executable, *arguments], capture_output=True, text=True, env=environment
    )
    assert result.returncode == 0, result.stderr
    return result.stdout


def test_loading_and_sampling_import_no_hydra():
    program = f"""
import json, sys, texgen
model = texgen.load({str(ROOT / "tests/checkpoints/format1_cgrbm.pt")!r})
model.synthesize(8), model.synthesize(8, sampler="deterministic")
print(json.dumps([name for name in sys.modules if name.startswith(("hydra", "omegaconf"))]))"""
    assert json.loads(python("-c", program)) == []


@pytest.mark.parametrize("name", ["training_loop", "own_model", "own_sampler"])
def test_the_examples_run(name, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, "6"])
    runpy.run_path(str(ROOT / "examples" / f"{name}.py"), run_name="__main__")
    assert len(Image.open(f"{name}.png").getcolors()) > 2


def test_the_sweep_example_runs(tmp_path, monkeypatch, capfd):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    monkeypatch.setattr(sys, "argv", ["gamma_sweep", *TINY_ARGS])
    runpy.run_path(str(ROOT / "examples/gamma_sweep.py"))
    printed = capfd.readouterr().out
    assert all(f"gamma {gamma}: TSS" in printed for gamma in (0.01, 0.03, 0.1))
    assert "2_model.gamma=0.1   tss " in printed  # the command's own summary
