"""Real processes: kills, torchrun, and sweeps through Hydra's launchers."""

import json
import multiprocessing
import os
import socket
import subprocess
import sys
import time
from contextlib import redirect_stdout
from pathlib import Path

import pytest
import torch
from conftest import refusal, tiny
from torch.testing import assert_close

import texgen
from texgen import cli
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
    "cascade": {"model": "cascade", "model.scales": 3},
    "pyramid": {"model": "pyramid", "model.levels": 3},
}
# Saves at every update, so that a kill is likely to fall inside a save.
EAGER = "import texgen.train as t, texgen.runs.folder as f; f._SAVE_EVERY_SECONDS = 0; t.main()"


def arguments(choices, **more):
    return as_overrides(tiny(choices) | {"device": "cpu"} | more)


def assert_same_weights(a, b):
    assert_close(texgen.load(a).state_dict(), texgen.load(b).state_dict(), atol=0, rtol=0)


def test_a_killed_run_resumes_bit_for_bit(command):
    settings = arguments(FAMILIES["fast weights"])
    command("train", *settings, "hydra.run.dir=whole")
    environment = ENVIRONMENT | {"OMP_NUM_THREADS": str(torch.get_num_threads())}
    line = [sys.executable, "-c", EAGER, *settings, "hydra.run.dir=cut"]
    with subprocess.Popen(line, env=environment) as process:
        while process.poll() is None and not Path("cut/checkpoint.pt").exists():
            time.sleep(0.002)
        time.sleep(0.02)
        process.kill()
    assert process.returncode < 0
    command("train", "resume=cut")
    assert_same_weights("whole", "cut")


@pytest.mark.parametrize("family", ["hmc", "layers", "nesting", "pyramid", "cascade"])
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
    assert len(saves) > (1 if family in ("hmc", "cascade") else 3)  # one stage of two steps
    for path in saves:
        run_folder.resume(path, {})
        assert_same_weights("whole", path)


def free_port():
    with socket.socket() as probe:
        probe.bind(("127.0.0.1", 0))
        return probe.getsockname()[1]


def torchrun(*overrides):
    where = ["--master-addr=127.0.0.1", f"--master-port={free_port()}", "--nproc-per-node=2"]
    line = [sys.executable, "-m", "torch.distributed.run", *where, "-m", "texgen.train", *overrides]
    return subprocess.run(line, env=ENVIRONMENT, capture_output=True, text=True, check=True).stdout


def one_rank(rank, port, overrides):
    place = {"RANK": rank, "LOCAL_RANK": rank, "WORLD_SIZE": 2, "MASTER_PORT": port}
    os.environ.update({key: str(value) for key, value in place.items()}, GLOO_SOCKET_IFNAME="lo")
    os.environ.update(MASTER_ADDR="127.0.0.1", TORCHELASTIC_RUN_ID="test")
    torch.set_num_threads(1)
    sys.argv[1:] = ["train", *overrides]
    with Path("printed").open("a") as file, redirect_stdout(file):
        cli.main()


def two_ranks(*overrides):
    """As `torchrun`, but forked, which spares three imports of torch."""
    port, fork = free_port(), multiprocessing.get_context("fork")
    ranks = [fork.Process(target=one_rank, args=(rank, port, overrides)) for rank in range(2)]
    try:
        for rank in ranks:
            rank.start()
        assert [rank.join(300) or rank.exitcode for rank in ranks] == [0, 0]
    finally:
        for rank in ranks:
            rank.kill()
    return Path("printed").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
@pytest.mark.parametrize("name", ["cgrbm", "tssdbn", "pyramid", "cascade"])
def test_two_processes_keep_one_model(command, name):
    start = torchrun if name == "cgrbm" else two_ranks
    assert start(*arguments({"model": name})).count("Checkpoint:") == 1
    (folder,) = Path("outputs").glob("*/*")
    assert len({path.name.split(".")[-2] for path in folder.glob("events.*")}) == 1  # process ids
    state = torch.load(folder / "checkpoint.pt")["training"]
    first, second = state["learner"], state["other_processes"][0]["learner"]
    assert_close(first["model"], second["model"], atol=0, rtol=0)
    assert not torch.equal(first["generator"], second["generator"])
    if name == "cgrbm":
        assert len(first["chains"][0][0]) == 1
        assert "as many" in refusal(command, "train", f"resume={folder}")
        two_ranks(f"resume={folder}", "trainer.steps=8")
        assert torch.load(folder / "checkpoint.pt")["training"]["learner"]["step"] == 8


def sweep(launcher, *more, **environment):
    line = ["-m", "texgen.train", "-m", f"launcher={launcher}", *more, "hydra.sweep.dir=sweep"]
    return subprocess.Popen(
        [sys.executable, *line], env=ENVIRONMENT | environment, stdout=subprocess.PIPE, text=True
    )


def test_a_sweep_runs_through_joblib(command):
    with sweep("joblib", *arguments({"model": "cgrbm"}), "model.gamma=0.03,0.1") as process:
        assert "1_model.gamma=0.1   tss " in process.stdout.read()
    folders = sorted(path.parent for path in Path("sweep").glob("*/scores.json"))
    assert [texgen.load(folder).core.gamma for folder in folders] == [0.03, 0.1]
    assert json.loads((folders[0] / "scores.json").read_text())["tss"]["n"] == 2


# In the job, as Slurm does on pre-emption: SIGTERM, and then submitit's own signal.
PREEMPT = """
import os, pathlib, signal
from texgen.learning import ContrastiveDivergence as Rule

def update(self, real=Rule.update):
    with open("steps", "a") as log:
        print(self.step, file=log)
    if self.step == 3:
        signal.raise_signal(signal.SIGTERM), signal.raise_signal(signal.SIGUSR2)
    return real(self)

Rule.update = update
"""


@pytest.mark.skipif(sys.platform == "win32", reason="submitit needs POSIX signals")
def test_a_requeued_submitit_job_ends_with_the_weights_of_one_left_alone(command):
    settings = arguments({"model": "cgrbm"})
    command("train", *settings, "hydra.run.dir=whole")
    Path("hook").mkdir()
    Path("hook/preempt.py").write_text(PREEMPT)
    Path("hook/sitecustomize.py").write_text(
        "import sys\nif 'submitit.core._submit' in sys.orig_argv:\n    import preempt\n"
    )
    path = os.pathsep.join([str(Path("hook").absolute()), ENVIRONMENT["PYTHONPATH"]])
    threads = str(torch.get_num_threads())
    with sweep(
        "submitit_local", *settings, "overwrite=true", PYTHONPATH=path, OMP_NUM_THREADS=threads
    ) as process:
        printed = process.stdout.read()
    assert process.returncode == 0 and "Sweep folder: sweep" in printed and " tss " in printed
    assert "Requeued" in "".join(log.read_text() for log in Path("sweep").rglob("*.out"))
    assert Path("steps").read_text().split() == list("012345")
    assert_same_weights("whole", next(Path("sweep").glob("0*")))


OWN_GROUP = """
import sys, torch, torch.distributed as dist, texgen
rank = int(sys.argv[1])
dist.init_process_group("gloo", store=dist.FileStore("store", 2), rank=rank, world_size=2)
if rank == 0:
    texgen.fit("weave", overrides=%r).save("in_group.pt")
dist.barrier()
"""


@pytest.mark.skipif(sys.platform != "linux", reason="names Linux's loopback interface")
def test_fit_keeps_out_of_a_programs_own_process_group(command):
    overrides = tiny({"model": "cgrbm"})
    environment = ENVIRONMENT | {"OMP_NUM_THREADS": str(torch.get_num_threads())}
    lines = ([sys.executable, "-c", OWN_GROUP % overrides, rank] for rank in "01")
    ranks = [subprocess.Popen(line, env=environment) for line in lines]
    try:
        assert [rank.wait(300) for rank in ranks] == [0, 0]
    finally:
        for rank in ranks:
            rank.kill()
    texgen.fit("weave", overrides=overrides).save("alone.pt")
    assert_same_weights("in_group.pt", "alone.pt")
