import json
import os
import re
import shutil
import signal
import subprocess
import sys
from copy import deepcopy
from pathlib import Path

import numpy as np
import pytest
import torch
from conftest import QUICK_SAMPLER, TINY, TINY_ARGS, refusal, tiny
from PIL import Image
from tensorboard.backend.event_processing.event_accumulator import EventAccumulator

import texgen
from texgen import cli, progress
from texgen.config_files import read
from texgen.data.textures import weave
from texgen.io import checkpoint
from texgen.io.files import FileBusy
from texgen.learning.contrastive_divergence import ContrastiveDivergence
from texgen.limits import LIMITS, check_limits
from texgen.runs import folder as run_folder
from texgen.runs.config import as_overrides, compose, usual, with_default_model
from texgen.runs.training import TrainingRun

PICTURE = (weave(96)[0] * 255).byte().numpy()
TRAIN = ["train", *TINY_ARGS, "device=cpu"]


@pytest.fixture
def run(command):
    command(*TRAIN, "hydra.run.dir=run")
    return Path("run")


def at_step(monkeypatch, step, action):
    real = ContrastiveDivergence.update

    def update(self):
        if self.step == step:
            action(self)
        return real(self)

    monkeypatch.setattr(ContrastiveDivergence, "update", update)


def test_a_run_folder_and_its_events(command):
    printed = command(*TRAIN)
    (folder,) = Path("outputs").glob("*/*_cgrbm_weave")
    scores = json.loads((folder / "scores.json").read_text())
    assert {name: set(score) for name, score in scores.items()} == {
        name: {"mean", "std", "n"} for name in ("tss", "swd", "mssim", "ncc")
    }
    assert f"{scores['tss']['mean']:.3f}" in printed and str(folder / "samples.png") in printed
    assert Image.open(folder / "samples.png").width > 24
    events = EventAccumulator(str(folder)).Reload()
    tags = events.Tags()
    assert {"train/free_energy_gap", "validation/tss", "validation/swd"} < set(tags["scalars"])
    assert {"test/filters", "validation/hole_fill_truth"} < set(tags["images"])
    assert events.Scalars("test/mssim")[0].value == pytest.approx(scores["mssim"]["mean"])
    assert b"model.gamma" in b"".join(events.PluginTagToContent("hparams").values())


def test_a_sweep_gives_separate_runs_equal_to_single_ones(command):
    command(*TRAIN, "-m", "model.gamma=0.1,0.03")
    first, second = map(texgen.load, sorted(Path("outputs").glob("*/*_sweep/*/checkpoint.pt")))
    assert sorted(p.name for p in Path("outputs").glob("*/*_sweep/*gamma*")) == [
        "0_model.gamma=0.1",
        "1_model.gamma=0.03",
    ]
    assert (first.core.gamma, second.core.gamma) == (0.1, 0.03)
    alone = texgen.fit("weave", device="cpu", overrides=TINY | QUICK_SAMPLER)
    assert torch.equal(second.core.weight, alone.core.weight)


def test_the_same_seed_gives_the_same_bytes(command, run):
    for name, seed in [("a", 0), ("b", 0), ("c", 1)]:
        command("sample", f"checkpoint={run}", "size=[21,34]", f"out={name}.png", f"seed={seed}")
    assert Path("a.png").read_bytes() == Path("b.png").read_bytes() != Path("c.png").read_bytes()
    assert Image.open("a.png").size == (34, 21)
    command("sample", f"checkpoint={run}/checkpoint.pt", "size=9", "count=2", "out=new/s.png")
    assert sorted(path.name for path in Path("new").iterdir()) == ["s_0.png", "s_1.png"]


@pytest.mark.parametrize("picture", [PICTURE, PICTURE.astype(np.uint16) * 255])
def test_inpaint_keeps_the_files_own_pixels(command, run, picture):
    mask = np.zeros(picture.shape, bool)
    mask[:20, 30:50] = True
    Image.fromarray(picture * ~mask).save("torn.png")
    Image.fromarray(mask).save("hole.png")
    command("inpaint", "checkpoint=run", "image=torn.png", "mask=hole.png", "sampler=deterministic")
    mended = np.array(Image.open("mended.png"))
    assert np.array_equal(mended[~mask], picture[~mask])
    assert mended[mask].mean() == pytest.approx(picture.mean(), rel=0.15)


def test_evaluate_repeats_the_runs_scores(command, run):
    command("evaluate", "checkpoint=run", "out=again.json")
    assert Path("again.json").read_text() == (run / "scores.json").read_text()
    assert "(n=3)" in command("evaluate", "checkpoint=run", "metrics.samples=3", "sampler.steps=2")


@pytest.mark.parametrize("name", ["my cloth (1), é=[x].png", "~a ${b} 'c' \\${d}.png", "1e3"])
def test_paths_as_people_type_them(command, name, monkeypatch):
    Image.fromarray(PICTURE).save(name, "PNG")
    command(*TRAIN, f"texture={name}")
    (folder,) = Path("outputs").absolute().glob("*/*")
    command("sample", f"checkpoint={folder}", "size=8", f"out={name}.png")
    assert Path(f"{name}.png").is_file()
    monkeypatch.chdir(folder)
    assert "tss" in command("evaluate", "checkpoint=.")


@pytest.mark.parametrize(
    ("argument", "cause"),
    [
        ("texture=tweed", "Unknown texture 'tweed'"),
        ("texture=text.png", "not an image"),
        ("texture=flat.png", "flat"),
        ("texture=small.png", "too small"),
        ("model=gan", "Unknown model 'gan'. Choose from: "),
        ("model.gamma=0", "model.gamma must be greater than 0"),
        ("model.gamma=-1", "model.gamma must be greater than 0"),
        ("model.gamma=nan", "model.gamma must be a finite number"),
        ("model.gamme=1", "no setting 'model.gamme'"),
        ("+model.colour=1", "no setting 'model.colour'"),
        ("model.filter_size=200", "too small"),
        ("trainer.steps=0", "trainer.steps"),
        ("seed=-1", "seed"),
        ("device=cuda:99", "PyTorch finds"),
        ("device=abacus", "Unknown device"),
        ("gamma", "key=value"),
        ("resume=nowhere", "no checkpoint"),
    ],
)
def test_bad_training_input_is_refused_before_anything_is_written(command, argument, cause):
    Path("text.png").write_text("hello")
    Image.fromarray(PICTURE * 0).save("flat.png")
    Image.fromarray(PICTURE[:12, :12]).save("small.png")
    assert cause in refusal(command, "train", argument)
    assert not list(Path().glob("outputs/*/*"))


@pytest.mark.parametrize(
    ("contents", "cause"),
    [
        (b"# @package _global_\nmodel: {gamma: 0}", "greater than 0"),
        ("# @package _global_\nmodel: {gamma: 0}".encode("utf-8-sig"), "greater than 0"),
        (b"---\n# @package _global_\nmodel: {gamma: 0}", "greater than 0"),
        (b"# Mine\r\n\r\n#@package _global_\r\nmodel: {gamma: 0}", "greater than 0"),
        (b"model: {gamma: 0}", "greater than 0"),
        ("# @package _global_\nmodel: {gamma: 0}".encode("utf-16"), "greater than 0"),
        (b"# @package mine\nmodel: {gamma: 0}", "begin that with"),
        ("# \xe9\nmodel: {gamma: 0}".encode("cp1252"), "unknown encoding"),
        (b"# @package _global_\nmodel:\n\tgamma: 0", "not valid YAML"),
        ("# @package _global_\nmodel:\n  gamma:\xa00".encode(), "`model` is not a container"),
    ],
)
def test_a_users_own_yaml_is_never_silently_ignored(command, contents, cause):
    Path("experiment").mkdir()
    Path("experiment/mine.yaml").write_bytes(contents)
    assert cause in refusal(command, "train", "--config-dir", ".", "experiment=mine")


def test_a_sampler_that_cannot_work_is_refused_with_those_that_can(command):
    assert "Use sampler=none" in refusal(command, "train", "model=quilting", "sampler=gibbs")
    assert "Use sampler=gibbs or" in refusal(command, "train", "sampler=none")
    assert "Use sampler=hmc or sampler=langevin." in refusal(
        command, "train", "model=bifoe", "sampler=gibbs"
    )


def test_outputs_are_not_replaced_unasked(command, run):
    assert "overwrite=true" in refusal(command, *TRAIN, "hydra.run.dir=run")
    Path("a.png").write_text("mine")
    sample = ["sample", "checkpoint=run", "size=8"]
    assert "overwrite=true" in refusal(command, *sample, "out=a.png")
    assert "end the name" in refusal(command, *sample, "out=a.txt")
    assert "not a writable folder" in refusal(command, *sample, "out=a.png/b.png")
    assert "checkpoint is required" in refusal(command, "sample")
    assert Path("a.png").read_text() == "mine"
    command(*sample, "out=a.png", "overwrite=true")
    assert Image.open("a.png").size == (8, 8)


def test_a_run_that_turns_nan_keeps_its_last_good_checkpoint(command, monkeypatch):
    at_step(monkeypatch, 110, lambda learner: learner.model.weight.data.fill_(torch.nan))
    arguments = ["trainer.steps=140", "trainer.validations=2", "hydra.run.dir=run"]
    assert "NaN" in refusal(command, *TRAIN, *arguments)
    assert torch.load("run/checkpoint.pt")["training"]["learner"]["step"] == 105
    assert texgen.load("run").core.weight.isfinite().all()


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_a_stopped_run_resumes_bit_for_bit(command, run, monkeypatch, number):
    at_step(monkeypatch, 2, lambda _: signal.raise_signal(number))
    with pytest.raises(SystemExit) as stop:
        command(*TRAIN, "hydra.run.dir=cut")
    assert stop.value.code == 128 + number and not Path("cut/scores.json").exists()
    assert "keeps its own seed" in refusal(command, "train", "resume=cut", "seed=3")
    command("train", "resume=cut")
    assert torch.equal(texgen.load("cut").core.weight, texgen.load(run).core.weight)
    assert Path("cut/scores.json").read_text() == (run / "scores.json").read_text()


@pytest.mark.parametrize(
    ("texture", "overrides", "name"),
    [
        ("my photo.jpg", [], "cascade"),
        ("brick", ["trainer.steps=9", "model.levels=2", "seed=1"], "pyramid"),
        (PICTURE, [], "cascade"),
        ("D21", [], None),
        ("weave", [], None),
        ("brick", ["model.gamma=0.1"], None),
        ("brick", ["sampler=hmc"], None),
        ("brick", ["experiment=gao_roth"], None),
    ],
)
def test_a_photo_brings_its_model_unless_another_is_meant(texture, overrides, name):
    assert with_default_model(overrides, [texture]) == overrides + [f"model={name}"] * bool(name)


def test_nesting_shows_each_round(command):
    command("train", *as_overrides(tiny({"model": "mgrf_bp"})), "hydra.run.dir=run")
    events = EventAccumulator("run", {"images": 0}).Reload()
    for tag in ("train/newest_features", "train/sample"):
        assert len(events.Images(tag)) == len(events.Scalars("train/validation_divergence")) == 7


def test_evaluate_plots_the_mixing(command, run):
    assert "R(5) = " in command("evaluate", "checkpoint=run", "mixing=mixing.png", "lags=5")
    assert Image.open("mixing.png").width > 100
    assert "overwrite=true" in refusal(command, "evaluate", "checkpoint=run", "mixing=mixing.png")


def test_a_long_sample_shows_progress(model, capsys, monkeypatch):
    if model.core.name not in ("cgrbm", "pyramid", "cascade"):
        pytest.skip("one chain model, and those for photos")
    monkeypatch.setattr(progress, "_DELAY_SECONDS", 0)
    for wanted in (False, True):
        with progress.shown(wanted):
            model.synthesize(80)
        assert ("sampling: 100%" in capsys.readouterr().err) == wanted


def python(*arguments, **options):
    return subprocess.run([sys.executable, *arguments], capture_output=True, text=True, **options)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        (["train", "model.gamma=0"], "model.gamma must be greater than 0, but it is 0."),
        (["inpaint", "image=huge.pgm", "model=patches"], "is over the limit of 268,435,456."),
    ],
)
def test_an_error_has_no_traceback_and_does_not_wait_for_torch(tmp_path, arguments, message):
    (tmp_path / "huge.pgm").write_bytes(b"P5 20000 20000 255\n")
    environment = os.environ | {"PYTHONPATH": str(Path(__file__).parents[1])}
    result = python(
        "-Ximporttime",
        "-m",
        f"texgen.{arguments[0]}",
        *arguments[1:],
        cwd=tmp_path,
        env=environment,
    )
    (line,) = (line for line in result.stderr.splitlines() if not line.startswith("import time"))
    assert result.returncode == 1 and line.startswith("error: ") and message in line
    assert " torch\n" not in result.stderr


NOT_FOR_TRAINING = {"overwrite", "tileable", "invert_mask", "count"}
STEERING = {"alpha", "blend", "even_light", "grow", "normals", "turns"}


@pytest.mark.parametrize("key", sorted(set(LIMITS) - NOT_FOR_TRAINING - STEERING))
def test_the_early_checks_say_what_the_classes_say(key):
    names = {"model.upper_filters": "tgdbn", "model.layers": "tgdbn", "model.width": "pyramid"}
    hmc = key in ("sampler.step_size", "sampler.leapfrog_steps")
    config = deepcopy(usual(f"model={names.get(key, 'cgrbm')}", *["sampler=hmc"] * hmc))
    config["dataset"]["denoise"] = 0
    group, _, setting = key.rpartition(".")
    (config[group] if group else config)[setting] = -1
    messages = []
    for check in (check_limits, lambda config: TrainingRun(config, PICTURE)):
        with pytest.raises(texgen.TexgenError) as error:
            check(config)
        messages.append(str(error.value))
    assert messages[0] == messages[1]


@pytest.mark.parametrize("name", cli.COMMANDS)
def test_help_explains_and_does_without_torch(name):
    result = python("-Ximporttime", "-m", f"texgen.{name}", "--help", cwd=Path(__file__).parents[1])
    assert result.returncode == 0 and " torch\n" not in result.stderr
    assert f"\n  python -m texgen.{name} " in result.stdout  # an example
    assert "null" not in result.stdout.replace("null:", "") and "new_model" not in result.stdout
    for key in read(name).keys() - {"defaults", "hydra", "inspection", "trainer", "model"}:
        assert re.search(rf"\n  {key.removeprefix('new_')}\b.*  \w", result.stdout), key


def test_help_has_the_settings_of_the_model_named(command):
    assert "model.gamma: 0.03" in command("train", "--help")
    assert "model.grey_levels: 8" in command("train", "model=mgrf_bp", "--help")


def test_a_chosen_model_is_announced_with_the_reason(command, capsys, monkeypatch):
    monkeypatch.setattr(run_folder, "train", lambda *_: {})
    for arguments, said in [
        (["texture=brick"], "model=cascade, the default for photos"),
        (["texture=brick", "sampler.steps=5"], "model=cgrbm, because sampler.steps=5 does not"),
        (["texture=brick", "model=tm"], ""),
    ]:
        monkeypatch.setattr(sys, "argv", ["texgen", "train", *arguments])
        cli.main()
        printed = capsys.readouterr().err
        assert said in printed and bool(printed) == bool(said)


def test_clear_keys_fill_in_the_stored_ones():
    clear = ["model.grey_levels=5", "trainer.sweeps_per_run=7", "trainer.runs_per_round=2"]
    old = ["model.levels=5", "trainer.steps=7", "trainer.batch_size=2"]
    assert compose(["model=mgrf_bp", *clear]) == compose(["model=mgrf_bp", *old])


@pytest.mark.parametrize("release", ["0.1.0", "0.2.0"])
@pytest.mark.parametrize("name", ["cgrbm", "tssdbn", "mgrf_bp", "pyramid"])
def test_a_half_done_run_of_a_release_resumes(command, name, release):
    Path("run").mkdir()
    shutil.copy(Path(__file__).parent / f"released/run_{release}_{name}.pt", "run/checkpoint.pt")
    before = torch.load("run/checkpoint.pt")["training"]["learner"]["step"]
    assert "tss" in command("train", "resume=run")
    assert 0 < before < torch.load("run/checkpoint.pt")["training"]["learner"]["step"]


def test_a_programs_own_signal_handler_decides_after_the_save(command, run, monkeypatch):
    def handler(number, _):
        saved.append(torch.load("cut/checkpoint.pt")["training"]["learner"]["step"])

    saved, before = [], signal.signal(signal.SIGTERM, handler)
    at_step(monkeypatch, 2, lambda _: signal.raise_signal(signal.SIGTERM))
    try:
        command(*TRAIN, "hydra.run.dir=cut")
    finally:
        assert signal.signal(signal.SIGTERM, before) is handler
    assert saved == [3] and torch.equal(
        texgen.load("cut").core.weight, texgen.load(run).core.weight
    )


def test_a_checkpoint_in_use_does_not_end_the_training(command, run, monkeypatch):
    def write(path, contents):
        if path.name == "checkpoint.pt" and path.exists():
            raise FileBusy("in use")
        real(path, contents)

    real = checkpoint.write
    monkeypatch.setattr(checkpoint, "write", write)
    with pytest.warns(UserWarning, match="checkpoint_latest.pt"):
        command(*TRAIN, "hydra.run.dir=busy")
    latest = texgen.load("busy/checkpoint_latest.pt")
    assert torch.equal(latest.core.weight, texgen.load(run).core.weight)
