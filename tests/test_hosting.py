"""Life inside another program: its forks, threads, caches, precision settings and tracers."""

import itertools
import os
import shutil
import subprocess
import sys
import time
from contextlib import ExitStack
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch
from torch.testing import assert_close

import texgen
from texgen import progress
from texgen.kernels.cpu import compiling
from texgen.kernels.cpu.compiling import helper
from texgen.models import CGRBM, Tm, TssRBM
from texgen.runs.callbacks import ProgressBar
from texgen.runtime import seeded
from texgen.samplers import HMC, Gibbs, State

NOISE = """
import sys, torch
from texgen.kernels.draws import add_noise
from texgen.runtime import seeded

def noise(seed):
    x = add_noise(torch.zeros(2, 1, 300, 300), 1, seeded(seed), tuned=True)
    return x.exp()[1, 0, -1].tolist()  # large enough for torch to use its own threads too
"""
FORKS_AND_THREADS = """
import multiprocessing, numba
from concurrent.futures import ThreadPoolExecutor

torch.set_num_threads(2)
expected = [noise(seed) for seed in range(4)]
assert numba.threading_layer() == sys.argv[1]
assert (numba.get_num_threads(), torch.get_num_threads()) == (3, 2)
with ThreadPoolExecutor(4) as pool:
    assert list(pool.map(noise, [0, 1, 2, 3] * 30)) == expected * 30
with multiprocessing.get_context("fork").Pool(1) as pool:
    found = pool.map_async(noise, range(4)).get(100)
    assert found == expected  # the child has the serial form
loader = torch.utils.data.DataLoader(
    range(4), None, num_workers=1, collate_fn=noise, multiprocessing_context="fork", timeout=100
)
assert list(loader) == found and noise(0) == expected[0]
"""
SMALL = {
    "cgrbm": lambda: CGRBM(filters=3, filter_size=5),
    "tm": lambda: Tm(filters=2, filter_size=4),
    "tssrbm": lambda: TssRBM(filters=2, filter_size=4),
}


def python(code, *arguments, root=None, **environment):
    root = root or Path(texgen.__file__).parents[1]
    done = subprocess.run(
        [sys.executable, "-c", code, *arguments],
        cwd=root,
        env=os.environ | {"PYTHONPATH": str(root)} | environment,
        capture_output=True,
        text=True,
        timeout=300,
    )
    assert done.returncode == 0, done.stderr
    return done


@pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks safely")
@pytest.mark.parametrize("layer", ["omp", "workqueue"])
def test_kernels_survive_forks_and_threads(layer):
    python(NOISE + FORKS_AND_THREADS, layer, NUMBA_THREADING_LAYER=layer, NUMBA_NUM_THREADS="3")


def test_the_compiler_keeps_the_order_of_arithmetic():
    """Or a fresh kernel and a cached one, which is optimised once more, would round differently."""
    assert helper(lambda large, small: large + small - large)(1e20, 1.0) == 0


@pytest.fixture
def installed(tmp_path):
    """A copy of the package with nothing compiled."""
    package = Path(texgen.__file__).parent
    shutil.copytree(package, tmp_path / "texgen", ignore=shutil.ignore_patterns("*.nb?"))
    return tmp_path


def test_kernels_run_with_no_writable_cache_and_numba_waits_until_then(installed):
    blocked = installed / "texgen/kernels/cpu/__pycache__"
    shutil.rmtree(blocked, ignore_errors=True)
    blocked.touch()  # a file, where each of Numba's folders would be
    code = "import texgen.models\nassert 'numba' not in sys.modules\nassert noise(0) != noise(1)"
    folders = dict.fromkeys(("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "HOME"), str(blocked))
    assert python(NOISE + code, root=installed, **folders).stderr.count("NUMBA_CACHE_DIR") == 1


def test_a_change_to_a_shared_file_compiles_a_kernel_again(installed):
    (installed / "mine.py").write_text(
        "from texgen.kernels.cpu.compiling import kernel, round_up\n"
        "@kernel\ndef rounded(x):\n    return round_up(x, 8)\n"
    )
    code = """
import importlib, pathlib, mine
from texgen import progress
from texgen.kernels.cpu import compiling

def after(change):
    source = pathlib.Path(compiling.__file__)
    source.write_text(source.read_text().replace("// step * step", change))
    for module in (progress, compiling, mine):
        importlib.reload(module)
    with progress.shown(True):
        return mine.rounded(3)

assert [after("// step * step"), after("// step * step"), after("// step")] == [8, 8, 1]
"""
    assert python(code, root=installed).stderr.count("Compiling kernels") == 2


def test_compiling_is_kept_out_of_the_estimate(monkeypatch):
    with progress.shown(True), progress.bar("work", 10) as bar:
        started, now = bar.start_t, time.time()
        with progress.compiling("Compiling."):
            monkeypatch.setattr(time, "time", lambda: now + 100)
        assert bar.start_t - started == pytest.approx(100, abs=5)


def test_the_first_update_is_kept_out_of_the_estimate(monkeypatch):
    loop, now = Mock(learner=Mock(step=0, steps=10)), time.time()
    shown = ProgressBar(loop)
    monkeypatch.setattr(time, "time", lambda: now + 100)
    shown.on_step(loop)
    assert (shown.bar.n, shown.bar.initial, shown.bar.start_t) == (1, 1, now + 100)
    shown.close()


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", SMALL)
@torch.no_grad()
def test_tracers_get_the_plain_path(name, generator):
    model, (x, other) = SMALL[name](), torch.randn(2, 2, 1, 12, 13, generator=generator)
    traced = [
        torch.jit.trace(model, x),
        torch.export.export(model, (x,)).module(),
        torch.compile(model, backend="eager", fullgraph=True),
        torch.vmap(lambda one: model(one[None])[0]),
    ]
    for form in traced:
        assert_close(form(other), model(other))


@pytest.mark.parametrize("name", SMALL)
@pytest.mark.parametrize("sampler", [Gibbs(), HMC(leapfrog_steps=2)], ids=["gibbs", "hmc"])
def test_autocast_leaves_the_chains_as_they_are(name, sampler, generator):
    model, x = SMALL[name](), torch.randn(2, 1, 12, 13, generator=generator)
    expected, energy = sampler.run(model, State(x), seeded(0), 2).x, model(x)
    with torch.autocast("cpu"):
        assert torch.equal(sampler.run(model, State(x), seeded(0), 2).x, expected)
        assert torch.is_autocast_enabled("cpu")
        rounded = model(x)
    assert_close(rounded.float(), energy, rtol=0.02, atol=0)
    rounded.sum().backward()
    assert model.weight.grad.isfinite().all()


@pytest.mark.skipif(sys.platform != "linux", reason="elsewhere, torch's threads cannot be shared")
@pytest.mark.parametrize(
    ("asked", "first", "taken", "warned"),
    [
        ("default", "tbb", "tbb", 1),
        ("default", "tbb", "omp", 0),
        ("default", "omp", "tbb", 0),
        ("tbb", "tbb", "tbb", 0),
    ],
)
def test_a_program_is_told_once_if_numba_takes_tbb_unasked(
    asked, first, taken, warned, monkeypatch, recwarn
):
    layers = itertools.chain([None], itertools.repeat(taken))
    numba = Mock(get_num_threads=compiling.threads)
    numba.config = Mock(
        THREADING_LAYER=asked, THREADING_LAYER_PRIORITY=[first], NUMBA_NUM_THREADS=2
    )
    monkeypatch.setattr(compiling, "numba", numba)
    monkeypatch.setattr(compiling, "_threading_layer", lambda: next(layers))
    for _ in range(2):
        compiling._Threads.borrow(ExitStack())
    assert ["NUMBA_THREADING_LAYER=omp" in str(w.message) for w in recwarn] == [True] * warned


@pytest.mark.parametrize("chosen", [None, "workqueue tbb omp"])
def test_a_command_asks_for_openmp_unless_the_user_chose(chosen, command, monkeypatch):
    key = "NUMBA_THREADING_LAYER_PRIORITY"
    monkeypatch.setenv(key, chosen) if chosen else monkeypatch.delenv(key, raising=False)
    with pytest.raises(SystemExit):
        command("sample", "image=missing.png")
    assert os.environ[key] == (chosen or "omp tbb workqueue")
