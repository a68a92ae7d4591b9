import os
import sys
from pathlib import Path

import pytest
import torch

import texgen
from texgen import cli

# Enough to run every part of training, and no more.
TINY = {
    "trainer.steps": 6,
    "trainer.batch_size": 2,
    "trainer.validations": 1,
    "trainer.validation_samples": 2,
    "metrics.samples": 2,
    "metrics.sample_size": 24,
    "metrics.frames": 2,
    "metrics.fills": 1,
    "metrics.frame_size": 32,
    "metrics.hole_size": 12,
    "progress": False,
}
QUICK_SAMPLER = {"sampler.burn_in": 4, "sampler.steps": 4, "trainer.restart_sweeps": 2}
TINY_ARGS = [f"{key}={value}" for key, value in (TINY | QUICK_SAMPLER).items()]


@pytest.fixture(autouse=True)
def no_download(monkeypatch, tmp_path_factory):
    """No test reaches the real site or the user's cache."""
    monkeypatch.setenv("TEXGEN_BRODATZ_URL", "unsupported-scheme")
    monkeypatch.setenv("TEXGEN_CACHE", str(tmp_path_factory.mktemp("cache")))


@pytest.fixture
def generator():
    return torch.Generator().manual_seed(0)


@pytest.fixture
def brodatz():
    if not (Path(os.environ.get("TEXGEN_DATA", "")) / "D21.gif").is_file():
        pytest.skip("set TEXGEN_DATA to a folder of Brodatz textures")


@pytest.fixture(scope="session")
def weave_model():
    """A cGRBM that has really learnt the weave."""
    overrides = {"trainer.steps": 1500, "trainer.validations": 0}
    return texgen.fit("weave", device="cpu", overrides=overrides, progress=False)


@pytest.fixture
def command(monkeypatch, tmp_path, capsys):
    """Runs `texgen ...` in this process, in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["texgen", *map(str, arguments)])
        cli.main()
        return capsys.readouterr().out

    return run
