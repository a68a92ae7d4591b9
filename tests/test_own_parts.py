"""A researcher's own layers, samplers and rules."""

import copy
import pickle
import sys
import warnings
from dataclasses import dataclass, field, replace
from pathlib import Path

import pytest
import torch
from conftest import COLOUR, GREY, TINY_ARGS, barely_trained, refusal, tiny
from PIL import Image
from torch import nn
from torch.testing import assert_close

import texgen
from texgen import TexgenError
from texgen.learning import EnergyDenoisingRecipe, EnergyScoreMatching, WeightedScores
from texgen.models import CGRBM, EnergyModel, Pyramid, TPoT
from texgen.runs.config import as_overrides, compose
from texgen.runs.training import TrainingRun
from texgen.samplers import HMC, Deterministic, Gibbs, Langevin, Sampler, Schedule, State

QUICK = {
    "trainer.steps": 3,
    "trainer.patch_size": 12,
    "trainer.validations": 0,
    "trainer.restart_sweeps": 1,
    "sampler.burn_in": 2,
    "sampler.steps": 2,
    "sampler.grow": False,
    "dataset.size": 64,
    "progress": False,
}
VALIDATED = {key: value for key, value in tiny({}).items() if key.startswith("metrics.")}
VALIDATED |= {"trainer.validations": 1, "trainer.validation_samples": 1}
ONE_MOVE = Langevin(moves=1)


class Layers(EnergyModel):
    """Ordinary layers, each of which draws random numbers or behaves otherwise in training."""

    reach, rim = 3, 2

    def __init__(self, channels=1):
        super().__init__(channels)
        self.net = nn.Sequential(
            nn.utils.spectral_norm(nn.Conv2d(channels, 4, 3)),
            nn.BatchNorm2d(4),
            nn.SiLU(),
            nn.Dropout(0.3),
            nn.Conv2d(4, 1, 1),
        )

    def free_energy(self, x):
        return (x.square() / 2).sum((1, 2, 3)) + self.net(x).sum((1, 2, 3))


def fit(model=Layers, sampler=ONE_MOVE, changes=None, **options):
    return texgen.fit("weave", model, sampler=sampler, overrides=QUICK | (changes or {}), **options)


def test_ordinary_layers_repeat_and_leave_the_global_generator_alone(tmp_path):
    models = []
    for seed, outer in ((0, 1), (0, 2), (1, 1)):
        with torch.random.fork_rng([]):
            before = torch.manual_seed(outer).get_state()
            fit(changes=VALIDATED, seed=seed).save(tmp_path / "layers.pt")
            models.append(texgen.load(tmp_path / "layers.pt").core.state_dict())
            assert torch.equal(torch.get_rng_state(), before)
    assert_close(models[0], models[1], rtol=0, atol=0)
    assert not torch.equal(models[0]["net.4.weight"], models[2]["net.4.weight"])


def test_gradients_are_taken_in_training_mode_and_chains_run_in_eval_mode(monkeypatch, tmp_path):
    seen = set()
    for name in ("gradients", "input_gradient"):

        def spy(self, x, name=name):
            seen.add((name, self.net.training))
            return getattr(EnergyModel, name)(self, x)

        monkeypatch.setattr(Layers, name, spy)
    model = fit(Layers().eval())
    assert seen == {("gradients", True), ("input_gradient", False)}
    model.save(tmp_path / "layers.pt")
    for each in (model, texgen.load(tmp_path / "layers.pt")):
        assert not any(module.training for module in each.modules())


def test_sampling_changes_nothing_in_a_model_that_was_left_in_training_mode():
    model, x = fit(), GREY[None, :, :24, :24]

    def results():
        fill = model.inpaint(x, torch.eye(24, dtype=torch.bool))
        return model.synthesize(8), fill, model.mixing(2), model.defects(GREY[None])

    with warnings.catch_warnings(action="ignore"):  # so crude a model knows no texture
        expected, weights = results(), copy.deepcopy(model.state_dict())
        model.train().core.net[1].eval()
        assert_close((results(), model.state_dict()), (expected, weights), rtol=0, atol=0)
    assert [layer.training for layer in model.core.net] == [True, False, True, True, True]


def test_an_unused_parameter_is_named_and_the_rest_learns():
    class Spare(Layers):
        def __init__(self, channels=1):
            super().__init__(channels)
            self.spare = nn.Parameter(torch.ones(2))

    learnt = Spare()
    before = learnt.net[4].weight.detach().clone()
    with pytest.warns(UserWarning, match="does not depend on spare"):
        fit(learnt)
    assert (learnt.spare == 1).all() and not torch.equal(learnt.net[4].weight, before)


@pytest.fixture
def dark_and_light():
    settings = tiny({"model": "cgrbm", "trainer.validations": 0})
    return [texgen.fit(GREY / 3 + level, overrides=settings) for level in (0, 0.6)]


def test_a_state_dict_carries_the_scalings_and_the_calibration(dark_and_light, tmp_path):
    dark, light = dark_and_light
    dark.calibrate(GREY[None] / 3)
    torch.save({k: v.clone() for k, v in nn.Sequential(dark).state_dict().items()}, tmp_path / "d")
    nn.Sequential(light).load_state_dict(torch.load(tmp_path / "d", weights_only=True))
    assert torch.equal(light.synthesize(16), dark.synthesize(16))
    assert light.scalings == dark.scalings and light.threshold(64) == dark.threshold(64)


def test_a_released_state_dict_loads_with_a_word_on_the_scalings(dark_and_light):
    dark, light = dark_and_light
    released, own = dark.core.state_dict(prefix="core."), light.scalings
    with pytest.warns(UserWarning, match="no scalings"):
        light.load_state_dict(released)
    assert torch.equal(light.core.weight, dark.core.weight) and light.scalings == own
    assert all(key.startswith("core.") for key in released)


def test_float64_is_kept_through_training_and_a_checkpoint(tmp_path):
    model = fit(CGRBM(filters=2, filter_size=5).double(), None, VALIDATED)
    model.save(tmp_path / "double.pt")
    loaded = texgen.load(tmp_path / "double.pt")
    assert loaded.core.weight.dtype == torch.float64
    assert_close(loaded.synthesize(8), model.synthesize(8), rtol=0, atol=0)


@pytest.mark.parametrize("name", ["cgrbm", "quilting"])
def test_each_image_may_have_a_mask_of_its_own(name):
    model, images = barely_trained(name), COLOUR[None, :, :32, :32].repeat(3, 1, 1, 1)
    masks = torch.zeros(3, 32, 32, dtype=torch.bool)
    masks[0, 4:12, 4:12] = masks[1, 18:28, 15:25] = True
    holed = images.masked_fill(masks[:, None], torch.nan)
    filled = model.inpaint(holed, masks)
    assert filled.isfinite().all() and torch.equal(filled == holed, holed.isfinite())
    assert torch.equal(filled[:1], model.inpaint(holed[:1], masks[0]))
    assert torch.equal(filled, model.inpaint(holed, masks[:, None].numpy()))
    with pytest.raises(TexgenError, match="one for each"):
        model.inpaint(images, masks[:2])


def test_a_solver_that_stops_short_says_so(generator):
    x = State(torch.randn(1, 1, 12, 12, generator=generator))
    hasty, patient = (TPoT(1, 4, 3, precision=0.01, iterations=n) for n in (1, 500))
    with pytest.warns(UserWarning, match=r"stopped at model\.iterations=1 "):
        Gibbs().step(hasty, x, generator)
    with warnings.catch_warnings(action="error"):
        Gibbs().step(patient, x, generator)


def test_a_pyramid_takes_auto_for_its_scales(generator):
    made = Pyramid.for_example(GREY, generator, scales="auto", width=4)
    assert made.settings == Pyramid.for_example(GREY, generator, width=4).settings


def training(changes):
    return TrainingRun(compose(as_overrides(tiny(changes))), "weave")


@pytest.mark.parametrize(
    ("changes", "cause"),
    [
        ({"trainer": "cd"}, "does nothing, as CD"),
        ({"trainer.restart_every": None}, "no restarts"),
        ({"trainer.restart_chains": 2}, "does nothing, as trainer.restart_chains leaves 0"),
        ({"trainer.restart_at_data": 3}, "is cut to 1"),
    ],
)
def test_every_skipped_restart_at_the_data_is_pointed_out(changes, cause):
    with pytest.warns(UserWarning, match=cause):
        training({"trainer.restart_at_data": 1} | changes)


def test_restarts_at_the_data_in_the_top_layer_only_need_no_warning():
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "trainer.restart_at_data")
        training({"model": "tssdbn", "trainer.restart_at_data": 1, "trainer.patch_size": 44})


def test_a_function_chooses_the_weights():
    seen = []

    def earliest(model, scores):
        seen.append((model.weight.detach().clone(), scores))
        return -len(seen)

    changes = VALIDATED | {"trainer.steps": 101, "trainer.validations": 2}
    model = fit(CGRBM(filters=2, filter_size=5), None, changes, select=earliest)
    (first, scores), (last, _) = seen
    assert torch.equal(model.core.weight, first) and not torch.equal(first, last)
    assert WeightedScores({"tss": 2}, 0)(model, scores) == 2 * scores["tss"] - 5 * scores["swd"]
    with pytest.raises(TexgenError, match="no validation"):
        fit(select=earliest)


# Samplers


@pytest.mark.parametrize(
    "again", [copy.copy, copy.deepcopy, replace, lambda s: pickle.loads(pickle.dumps(s))]
)
@pytest.mark.parametrize("given", [{}, {"burn_in": 400}, {"grow": False, "temperature": 1.0}])
def test_a_sampler_inherits_what_it_was_not_given_as_a_dict_does(again, given):
    model = barely_trained("cgrbm")
    sampler = model.sampler(again(Gibbs(**given)))
    assert sampler == model.sampler(given) and sampler.schedule == model.sampler(given).schedule
    assert sampler.anneal_from == 3 and sampler.grow == given.get("grow", True)


def test_samplers_are_plain_classes_in_all_their_released_forms():
    model = barely_trained("cgrbm")
    assert type(Sampler) is type
    assert model.sampler(Gibbs(300)).burn_in == 300
    assert model.sampler(HMC()) == model.sampler("hmc")
    assert model.sampler(Deterministic()) == model.sampler("deterministic")
    assert model.sampler(replace(Gibbs(), temperature=0.5)) == model.sampler({"temperature": 0.5})
    assert model.sampler(replace(Gibbs(), grow=False)) == model.sampler({"grow": False})
    whole = Schedule(burn_in=7)
    for sampler in (Gibbs(schedule=whole), replace(Gibbs(steps=3), schedule=whole)):
        assert sampler.burn_in == 7 and model.sampler(sampler).schedule == whole
    assert Deterministic(schedule=whole, grow=True).schedule == Schedule(7, grow=True)

    @dataclass(frozen=True)
    class First(Gibbs):
        steps: int = 9

    @dataclass(frozen=True)
    class Second(Gibbs):
        schedule: Schedule = field(default=Schedule(steps=9), kw_only=True)

    assert First(burn_in=2).schedule == Second(burn_in=2).schedule == Schedule(2, 9)
    assert model.sampler(First()).steps == 9 and model.sampler(First()).grow


class Walk(Sampler, name="test_walk"):
    """It has a constructor of its own, and no decorator."""

    sweeps = 0

    def __init__(self, size=0.1, **settings):
        super().__init__(**settings)
        self.size = size

    def step(self, model, state, generator, temperature=None, free=None):
        Walk.sweeps += 1
        move = torch.randn(state.x.shape, generator=generator) - model.input_gradient(state.x) / 50
        return State(state.x + self.size * move * (1 if free is None else free)), {}


@dataclass(frozen=True)
class Lazy(Gibbs):
    patience: int = 1


@pytest.mark.parametrize("model", [Layers, "cgrbm"])
def test_a_sampler_of_ones_own_trains_and_comes_back(model, tmp_path):
    before = Walk.sweeps
    trained = fit(model, Walk(0.05, average=2), {"trainer.patch_size": 16})
    assert Walk.sweeps > before + 3
    trained.save(tmp_path / "walk.pt")
    loaded = texgen.load(tmp_path / "walk.pt")
    sampler = loaded.sampler()
    assert (type(sampler), sampler.size, sampler.average, sampler.burn_in) == (Walk, 0.05, 2, 2)
    assert torch.equal(loaded.synthesize(8), trained.synthesize(8, sampler=Walk()))
    assert loaded.sampler({"size": 1}).size == 1 and loaded.sampler("hmc").name == "hmc"


def test_fit_takes_a_sampler_in_every_form():
    named = texgen.fit(
        "weave", Layers, overrides=QUICK | {"sampler": "langevin", "sampler.moves": 1}
    )
    for sampler in (ONE_MOVE, {"name": "langevin", "moves": 1}):
        assert fit(sampler=sampler).sampler() == named.sampler()
    assert (
        fit(sampler=None, changes={"sampler": "test_walk", "sampler.size": 0.2}).sampler().size
        == 0.2
    )
    lazy = fit("tm", Lazy(patience=2), {"model.filters": 2}).sampler()
    assert (type(lazy), lazy.patience, lazy.temperature) == (Lazy, 2, 0.85)


class Forgets(Walk):
    def __init__(self, spread=1):
        super().__init__(spread)


class Impostor(Walk, name="hmc"):
    pass


@pytest.mark.parametrize(
    ("sampler", "cause"),
    [
        (Gibbs(), "sampler=gibbs cannot run"),
        (Langevin, "such as Gibbs"),
        ("nameless", "import the module"),
        ({"stride": 2}, "no setting 'sampler.stride'"),
        (Forgets(2), "as `self.spread`"),
        (Walk(size=lambda: 1), "its setting size is a function"),
        (Impostor(), "'hmc' is taken"),
    ],
)
def test_a_sampler_that_cannot_work_is_refused_before_training(sampler, cause):
    with pytest.raises(TexgenError, match=cause):
        fit(sampler=sampler)


# Score matching


class Quadratic(EnergyModel):
    """Independent pixels, each a Gaussian over the channels."""

    reach, rim = 1, 0

    def __init__(self, channels=2):
        super().__init__(channels)
        self.root, self.mean = (
            nn.Parameter(torch.eye(channels)),
            nn.Parameter(torch.zeros(channels)),
        )
        self.constant = nn.Parameter(torch.zeros(()))

    def free_energy(self, x):
        return ((x.movedim(1, 3) - self.mean) @ self.root).square().sum(
            (1, 2, 3)
        ) / 2 + self.constant


def test_score_matching_recovers_a_gaussian_with_the_noise_added(generator):
    mixing, mean = torch.tensor([[1.0, 0.0], [0.6, 0.4]]), torch.tensor([0.5, -0.3])
    example = (torch.randn(300, 300, 2, generator=generator) @ mixing.T + mean).movedim(2, 0)
    model, recipe = Quadratic(), EnergyDenoisingRecipe(steps=500, patch_size=32, lr=0.03, noise=0.4)
    rule = EnergyScoreMatching(model, None, [example], recipe, generator)
    while not rule.done:
        rule.update()
    found = model.mean.detach(), (model.root @ model.root.T).inverse().detach()
    assert_close(found, (mean, mixing @ mixing.T + 0.4**2 * torch.eye(2)), atol=0.03, rtol=0)


@pytest.mark.parametrize("name", ["cgrbm", "multi_tm", "tpot", "tmpot", "tssrbm", "bifoe", Layers])
def test_score_matching_trains_every_energy(name):
    def after(steps):
        changes = {"trainer": "denoising", "trainer.steps": steps, "trainer.patch_size": 16}
        changes |= {"trainer.validations": 0, "dataset.denoise": 0}
        changes |= {} if name is Layers else {"model.filters": 2}
        model = texgen.fit(GREY, name, overrides=changes, progress=False)
        return next(model.core.parameters())

    first, second = after(1), after(2)
    assert second.isfinite().all() and not torch.equal(first, second)


@pytest.mark.parametrize(("model", "key"), [("cgrbm", "jitter"), ("pyramid", "noise")])
def test_a_setting_of_the_other_kind_of_score_matching_is_refused(model, key):
    with pytest.raises(TexgenError, match=f"no setting 'trainer.{key}'"):
        training({"model": model, "trainer": "denoising", f"trainer.{key}": 0.3})


# The commands

OWN_CODE = """
from dataclasses import dataclass
import torch
from texgen.learning import LearningRule
from texgen.models import DirectModel, EnergyModel
from texgen.samplers import Langevin

class Net(EnergyModel, name="imported_net"):
    reach, rim = 3, 2
    def __init__(self, channels=1, width=2):
        super().__init__(channels, width=width)
        self.conv = torch.nn.Conv2d(channels, width, 3)
    def free_energy(self, x):
        return x.square().sum((1, 2, 3)) + self.conv(x).tanh().sum((1, 2, 3))

@dataclass(frozen=True)
class Brief(Langevin, name="imported_sampler"):
    moves: int = 1

class Flat(DirectModel, name="imported_flat"):
    reach = 1
    def __init__(self, channels=1):
        super().__init__(channels)
        self.level = torch.nn.Parameter(torch.zeros(()))
    def fill(self, x, hole, generator, periodic):
        return torch.where(hole, self.level + torch.randn(x.shape, generator=generator), x)

@dataclass
class Climb:
    steps: int = 3

class Climbing(LearningRule):
    rules, needs, recipe_type = ("imported_rule",), Flat, Climb
    def __init__(self, model, sampler, examples, recipe, generator):
        self.model, self.generator, self.steps = model, generator, recipe.steps
    def update(self):
        self.model.level.data += 1
        self.step += 1
        return {}
"""


def test_the_commands_import_a_model_a_sampler_and_a_rule(command, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    Path("my code").mkdir()
    Path("my code/own_code.py").write_text(OWN_CODE)
    own = "imports=my code/own_code.py"
    assert "Unknown model" in refusal(command, "train", "model=imported_net")
    assert "no file absent.py" in refusal(command, "train", "imports=absent.py")
    assert "Cannot import absent" in refusal(command, "train", "imports=absent")

    choices = "model=imported_net", "model.width=3", "sampler=imported_sampler"
    command("train", own, *choices, *TINY_ARGS, "sampler.step_size=0.2", "hydra.run.dir=net")
    command("train", own, "resume=net", "trainer.steps=7")
    command("sample", own, "checkpoint=net", "size=12", "out=net.png")
    model = texgen.load("net")
    sampler = model.sampler()
    assert (sampler.name, sampler.moves, sampler.step_size) == ("imported_sampler", 1, 0.2)
    assert len(model.core.conv.weight) == 3 and Image.open("net.png").size == (12, 12)
    assert model.config["imports"] is None  # no checkpoint names code to run

    Path("conf/model").mkdir(parents=True)  # a file of the user's goes before the class's defaults
    Path("conf/model/imported_net.yaml").write_text("name: imported_net\nwidth: 5")
    shown = command("train", own, "model=imported_net", "--config-dir", "conf", "--cfg", "job")
    assert "width: 5" in shown

    scoring = [argument for argument in TINY_ARGS if argument.startswith("metrics.")]
    command("train", own, "model=imported_flat", "trainer.steps=2", *scoring, "hydra.run.dir=flat")
    assert texgen.load("flat").core.level == 2
