import gc
import os
import sys
from copy import deepcopy
from functools import cache
from pathlib import Path
from uuid import uuid4

import pytest
import torch
from hydra._internal.config_repository import ConfigRepository

import texgen
from texgen import cli
from texgen.config_files import CONFIG_DIR
from texgen.data.textures import weave
from texgen.runs.config import as_overrides, compose, options

# Enough to run every part of training, and no more.
TINY = {
    "dataset.denoise": 0,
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
_TINY_OWN = {
    "nesting": {
        "trainer.rounds": 2,
        "trainer.distance": 5,
        "trainer.sparse_size": 7,
        "trainer.patch_size": 24,
        "trainer.pretrain_steps": 2,
    },
    "adversarial": {
        "model.width": 4,
        "model.layers": 2,
        "model.components": 16,
        "model.layout_sweeps": 3,
        "model.detail_sweeps": 2,
        "trainer.patch_size": 16,
        "trainer.critic_width": 4,
    },
    "denoising": {
        "model.width": 6,
        "model.layout_sweeps": 3,
        "model.detail_sweeps": 2,
        "trainer.layout_share": 1,
    },
}
_composed = cache(compose)
GREY = weave(96)
COLOUR = torch.cat([GREY, GREY.flip(2), 1 - GREY])


# One worker compiles the CPU kernels while the other needs none, and no long file is left to last.
_FIRST = ["triton", "every_model", "pyramid", "cascade", "processes", "devices", "hosting"]


def pytest_collection_modifyitems(items):
    places = {f"test_{name}": place for place, name in enumerate(_FIRST)}
    items.sort(key=lambda item: places.get(item.path.stem, len(places)))


def reading_shipped_configs_once(read=ConfigRepository.load_config):
    """Hydra parses two dozen files for each config, and the tests compose a thousand of those."""
    results = {}

    def load_config(self, config_path):
        sources = tuple((type(source), source.path) for source in self.sources)
        if (result := results.get((sources, config_path))) is None:
            result = read(self, config_path)
            if result and (config_path.startswith("hydra/") or str(CONFIG_DIR) in result.path):
                results[sources, config_path] = result
        return deepcopy(result)  # Hydra changes what it is given

    return load_config


def pytest_configure():
    ConfigRepository.load_config = reading_shipped_configs_once()
    gc.set_threshold(100_000)  # Numba and Hydra make so many objects that collecting them is slow
    if workers := int(os.environ.get("PYTEST_XDIST_WORKER_COUNT", 0)):
        torch.set_num_threads(max(1, torch.get_num_threads() // workers))
        os.environ["OMP_NUM_THREADS"] = str(torch.get_num_threads())


def pytest_collection_finish():
    gc.freeze()  # pytest collects garbage several times as it ends


def pytest_runtest_setup(item):
    if item.get_closest_marker("cuda") and not torch.cuda.is_available():
        pytest.skip("no GPU")


def tiny(choices):
    """`choices`, with those of the tiny settings that their model has."""
    config = _composed(tuple(as_overrides(choices)))
    wanted = TINY | QUICK_SAMPLER | _TINY_OWN.get(config["trainer"]["rule"], {})
    wanted |= {"model.candidates": 512, "model.iterations": 3, "sampler.leapfrog_steps": 3}
    if "upper_filters" in config["model"]:
        wanted |= {"model.upper_filters": 8, "model.filters": 4}
    if "noise_floor" in config["model"]:  # each sweep solves for a Gaussian
        wanted |= {"model.filters": 4, "model.mean_filters": 4}
    known = {
        f"{group}.{key}"
        for group in ("dataset", "model", "trainer", "sampler", "metrics")
        for key in config[group]
    }
    return (
        {key: value for key, value in wanted.items() if key in known}
        | {"progress": False}
        | choices
    )


def refusal(command, *arguments):
    with pytest.raises(SystemExit) as stop:
        command(*arguments)
    assert stop.value.code.startswith("error: ") and len(stop.value.code) < 500
    return stop.value.code


@cache
def barely_trained(name):
    return texgen.fit(COLOUR, device="cpu", overrides=tiny({"model": name}))


@pytest.fixture(params=options("model"))
def model(request):
    """Each model in turn, barely trained on a colour picture. All tests share it."""
    return barely_trained(request.param)


@pytest.fixture(autouse=True)
def no_download(monkeypatch, tmp_path_factory):
    """No test reaches the real site or the user's cache."""
    monkeypatch.setenv("TEXGEN_BRODATZ_URL", "unsupported-scheme")
    monkeypatch.setenv("TEXGEN_CACHE", str(tmp_path_factory.getbasetemp() / "caches" / uuid4().hex))


@pytest.fixture
def generator():
    return torch.Generator().manual_seed(0)


@pytest.fixture
def brodatz():
    if not (Path(os.environ.get("TEXGEN_DATA", "")) / "D21.gif").is_file():
        pytest.skip("set TEXGEN_DATA to a folder of Brodatz textures")


@pytest.fixture
def command(monkeypatch, tmp_path, capsys):
    """Runs `texgen ...` in this process, in an empty folder, and returns what it printed."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["texgen", *map(str, arguments)])
        cli.main()
        return capsys.readouterr().out

    return run
