"""Real processes: kills, torchrun, and sweeps through Hydra's launchers."""

import json
import os
import socket
import subprocess
import sys
import time
from pathlib import Path
from random import Random

import pytest
import torch
from conftest import refusal, tiny
from torch.testing import assert_close

import texgen
from texgen.runs import folder as run_folder
from texgen.runs.config import as_overrides

ENVIRONMENT = os.environ | {
    "PYTHONPATH": str(Path(__file__).parents[1]),
    "GLOO_SOCKET_IFNAME": "lo",
}
FAMILIES = {
    "fast weights": {"model": "tssrbm"},
    "hmc": {"model": "bifoe"},
    "layers": {
        "model": "tssdbn",
        "model.layers": 3,
        "model.filters": 4,
        "trainer.layers.first.rule": "fpcd",
    },
    "nesting": {"model": "mgrf_filters", "trainer.stop": "validation", "trainer.filter_lr": 0.1},
    "pyramid": {"model": "pyramid", "model.levels": 3},
}
# Saves at every update, so that a kill is likely to fall inside a save.
EAGER = "from texgen import run_folder, train; run_folder._SAVE_EVERY_SECONDS = 0; train.main()"


def arguments(choices, **more):
    return as_overrides(tiny(choices) | {"device": "cpu"} | more)


def assert_same_weights(a, b):
    assert_close(texgen.load(a).state_dict(), texgen.load(b).state_dict(), atol=0, rtol=0)


@pytest.mark.parametrize("family", FAMILIES)
def test_a_killed_run_resumes_bit_for_bit(command, family):
    settings = arguments(FAMILIES[family])
    command("train", *settings, "hydra.run.dir=whole")
    environment = ENVIRONMENT | {"OMP_NUM_THREADS": str(torch.get_num_threads())}
    line = [sys.executable, "-c", EAGER, *settings, "hydra.run.dir=cut"]
    with subprocess.Popen(line, env=environment) as process:
        while process.poll() is None and not Path("cut/checkpoint.pt").exists():
            time.sleep(0.002)
        time.sleep(Random(family).uniform(0, 0.05))
        process.kill()
    assert process.returncode < 0
    command("train", "resume=cut")
    assert_same_weights("whole", "cut")


@pytest.mark.parametrize("family", ["layers", "nesting", "pyramid"])
def test_a_run_resumes_from_every_step(command, family, monkeypatch):
    def keep(saver, trainer):
        saver.save()
        saver.path.rename(f"step{trainer.learner.step}.pt")

    with monkeypatch.context() as patch:
        patch.setattr(run_folder._Saver, "on_step", keep)
        command(
            "train", *arguments(FAMILIES[family], **{"trainer.steps": 2}), "hydra.run.dir=whole"
        )
    saves = list(Path().glob("step*.pt"))
    assert len(saves) > 3
    for path in saves:
        run_folder.resume(path, {})
        assert_same_weights("whole", path)


def torchrun(*overrides):
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        port = probe.getsockname()[1]
    where = ["--master-addr=127.0.0.1", f"--master-port={port}", "--nproc-per-node=2"]
    line = [sys.executable, "-m", "torch.distributed.run", *where, "-m", "texgen.train", *overrides]
    return subprocess.run(line, env=ENVIRONMENT, capture_output=True, text=True, check=True).stdout


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
@pytest.mark.parametrize("name", ["cgrbm", "tssdbn", "pyramid"])
def test_two_processes_keep_one_model(command, name):
    assert torchrun(*arguments({"model": name})).count("Checkpoint:") == 1
    (folder,) = Path("outputs").glob("*/*")
    assert len({path.name.split(".")[-2] for path in folder.glob("events.*")}) == 1  # process ids
    state = torch.load(folder / "checkpoint.pt")["training"]
    first, second = state["learner"], state["other_processes"][0]["learner"]
    assert_close(first["model"], second["model"], atol=0, rtol=0)
    assert not torch.equal(first["generator"], second["generator"])
    if name == "cgrbm":
        assert len(first["chains"][0][0]) == 1
        assert "as many" in refusal(command, "train", f"resume={folder}")
        torchrun(f"resume={folder}", "trainer.steps=8")
        assert torch.load(folder / "checkpoint.pt")["training"]["learner"]["step"] == 8


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_sweep_runs_through_a_launcher(command, launcher):
    settings = arguments({"model": "cgrbm"})
    sweep = [
        "-m",
        f"launcher={launcher}",
        *settings,
        "model.gamma=0.03,0.1",
        "hydra.sweep.dir=sweep",
    ]
    subprocess.run([sys.executable, "-m", "texgen.train", *sweep], env=ENVIRONMENT, check=True)
    folders = sorted(path.parent for path in Path("sweep").glob("*/scores.json"))
    assert [texgen.load(folder).core.gamma for folder in folders] == [0.03, 0.1]
    assert json.loads((folders[0] / "scores.json").read_text())["tss"]["n"] == 2
