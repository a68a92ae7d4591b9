"""The Triton kernels: that they compile, are right in the interpreter, and may fail safely.

Triton chooses between its compiler and its interpreter when it is imported, so the tests in
triton_cases.py run in a process of their own. With a GPU, they also run on that.
"""

import os
import subprocess
import sys
import warnings
from importlib.util import find_spec
from pathlib import Path
from unittest.mock import Mock

import pytest
import torch

from experiments import launches
from texgen import TexgenError
from texgen.imaging.patches import random_patches
from texgen.kernels import cuda, draws
from texgen.layers.cliques import Feature
from texgen.models import CGRBM, MGRF, Tm, TssRBM
from texgen.runtime import pick_device, seeded
from texgen.samplers import HMC, Gibbs, SingleSite, State

needs_triton = pytest.mark.skipif(not find_spec("triton"), reason="Triton is not installed")


def field():
    model = MGRF()
    model.set_features([Feature("gld", ((0, 0), (0, 1))), Feature("bp", ((0, 0), (1, 0), (1, 1)))])
    return model


def steps():
    """Each function that launches a kernel, as the default models call it."""
    x, bias = torch.randn(2, 1, 23, 24, generator=seeded(0)), torch.ones(1)
    yield lambda: draws.add_noise(x.clone(), 1, seeded(0), True)
    yield lambda: draws.bernoulli(x.clone(), bias, seeded(0), 1, True)
    yield lambda: draws.spike_slab(x.clone(), bias, bias, bias, seeded(0), 1, True)
    pairs = [(Gibbs(), kind()) for kind in (CGRBM, Tm, TssRBM)]
    for sampler, model in [*pairs, (HMC(leapfrog_steps=2), CGRBM()), (SingleSite(), field())]:
        yield lambda s=sampler, m=model: s.step(m, State(x), seeded(0))[0].x


@needs_triton
@pytest.mark.parametrize("interpret", ["1", pytest.param("0", marks=pytest.mark.cuda)])
def test_the_kernels_match_the_torch_forms(interpret):
    cases = Path(__file__).with_name("triton_cases.py")
    done = subprocess.run(
        [sys.executable, "-m", "pytest", "-q", "-p", "no:cacheprovider", cases],
        env=os.environ | {"TRITON_INTERPRET": interpret},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0 and "skipped" not in done.stdout, done.stdout + done.stderr


@needs_triton
@pytest.mark.parametrize("architecture", [75, 80, 90])
def test_every_kernel_compiles(architecture, monkeypatch):
    """The first-use check, on a driver that claims such a GPU. Each launch only compiles.

    The variants that the default models need are compiled too, for one architecture.
    """
    import triton
    from triton.backends.compiler import GPUTarget

    from texgen.kernels.cuda import check

    driver, compiled = Mock(), {}
    driver.get_current_device.return_value = f"sm_{architecture}"
    driver.get_current_target.return_value = GPUTarget("cuda", architecture, 32)

    def build(kernel, programs, *arguments, **constants):
        compiled[kernel] = kernel.warmup(*arguments, grid=(programs,), **constants).asm
        assert compiled[kernel]["cubin"] and f".target sm_{architecture}" in compiled[kernel]["ptx"]
        assert "xf64" not in compiled[kernel]["ttir"]

    monkeypatch.setattr(triton.runtime.driver, "_active", driver)
    monkeypatch.setattr(cuda, "launch", build)
    for comparison in ("_same", "_alike"):
        monkeypatch.setattr(check, comparison, lambda *_: None)
    check.run(torch.device("cpu"))
    modules = cuda.cliques, cuda.draws, cuda.dynamics, cuda.tiled
    functions = [f for m in modules for f in vars(m).values() if isinstance(f, triton.JITFunction)]
    assert set(compiled) == {f for f in functions if f.do_not_specialize}  # the rest are helpers
    if architecture == 80:
        monkeypatch.setattr(cuda, "_verdicts", {torch.device("cpu"): True})
        with cuda.interpreted():
            for step in steps():
                compiled.clear()
                step()
                assert compiled


@needs_triton
def test_launches_are_few():
    found = launches.count(tuned=True)
    assert 3 <= found["cGRBM, Gibbs sweep"] <= 5 and found["cGRBM, leapfrog step"] <= 6
    assert found["Tm, Gibbs sweep"] <= 10 and found["TssRBM, Gibbs sweep"] <= 10
    assert found["A field of 3 colours, sweep"] <= 3 + 2  # the levels go to bytes and back


@pytest.fixture(params=["missing", pytest.param("wrong", marks=needs_triton)])
def broken(request, monkeypatch):
    """Triton cannot be imported, or its kernels leave their outputs as they were."""
    monkeypatch.setattr(cuda, "_verdicts", {})
    if request.param == "wrong":
        monkeypatch.setattr(cuda, "launch", lambda *_, **__: None)
        return "gives wrong values"
    for name in [name for name in sys.modules if name.startswith(f"{cuda.__name__}.")]:
        monkeypatch.delitem(sys.modules, name)
        monkeypatch.delattr(cuda, name.rpartition(".")[2])
    monkeypatch.setitem(sys.modules, "triton", None)
    return "ModuleNotFoundError"


def test_broken_kernels_give_one_warning_and_the_usual_result(broken):
    model, start = CGRBM(filters=2, filter_size=3), State(torch.ones(1, 1, 7, 7))
    expected = Gibbs().run(model, start, seeded(0), 3).x
    with cuda.interpreted(), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        assert torch.equal(Gibbs().run(model, start, seeded(0), 3).x, expected)
    assert len(caught) == 1 and broken in str(caught[0].message)


@needs_triton
def test_a_kernel_that_fails_after_the_check_falls_back_too(monkeypatch):
    """Each launch of each step fails in turn. Those before it leave their outputs as they were."""
    launch, device = cuda.launch, torch.device("cpu")

    def run(step, failing):
        made = []

        def stand_in(_, *arguments, **constants):
            made.append(Mock(side_effect=OSError("no compiler") if len(made) >= failing else None))
            launch({(arguments[0],): made[-1]}, *arguments, **constants)

        monkeypatch.setattr(cuda, "launch", stand_in)
        monkeypatch.setattr(cuda, "_verdicts", {device: True})
        with cuda.interpreted(), warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            return step(), [str(warning.message) for warning in caught], len(made)

    for step in steps():
        expected, (_, warned, count) = step(), run(step, torch.inf)
        assert count and not warned
        for failing in range(count):
            found, warned, _ = run(step, failing)
            assert len(warned) == 1 and "OSError: no compiler" in warned[0]
            assert found.shape == expected.shape and not cuda.works(device)
            assert failing or found.isfinite().all()
        with monkeypatch.context() as patch:  # with no seed spent, the draws are the usual ones
            patch.setattr(cuda, "next_seed", lambda *_: 0)
            torch.testing.assert_close(run(step, 0)[0], expected, atol=1e-4, rtol=0)


def test_a_graph_captures_the_torch_forms(monkeypatch):
    device = torch.device("cuda", 0)
    tensor = Mock(device=device, dtype=torch.float32, numel=lambda: 1)
    monkeypatch.setattr(cuda, "eager", lambda *_: True)
    monkeypatch.setattr(cuda, "_verdicts", {device: True})
    for capturing in (False, True):
        monkeypatch.setattr(torch.cuda, "is_current_stream_capturing", lambda c=capturing: c)
        assert cuda.launchable(tensor) != capturing


@pytest.mark.cuda
def test_each_replay_of_a_captured_sweep_draws_anew():
    model, generator = CGRBM().cuda(), seeded(0, "cuda")
    start, graph = State(torch.zeros(1, 1, 32, 32, device="cuda")), torch.cuda.CUDAGraph()
    Gibbs().step(model, start, generator)
    graph.register_generator_state(generator)
    with torch.cuda.graph(graph):
        x = Gibbs().step(model, start, generator)[0].x
    graph.replay()
    first = x.clone()
    graph.replay()
    assert first.isfinite().all() and not torch.equal(x, first)


def test_a_generator_on_another_device_is_refused():
    with pytest.raises(TexgenError, match=r'is on cpu, .* torch.Generator\("cuda:0"\)'):
        cuda.next_seed(seeded(0), torch.device("cuda", 0))
    generator, x = Mock(device=torch.device("cuda", 0)), torch.zeros(1, 1, 16, 16)
    for sampler, model in ((Gibbs(), CGRBM()), (Gibbs(), CGRBM(tuned=False)), (HMC(), CGRBM())):
        with pytest.raises(TexgenError, match="generator is on cuda:0"):
            sampler.step(model, State(x), generator)
    with pytest.raises(TexgenError, match="generator is on cuda:0"):
        random_patches(x[0], 1, 4, generator)


@pytest.mark.parametrize("working", [True, False])
def test_auto_keeps_a_field_on_the_cpu_if_the_kernels_fail(working, monkeypatch):
    monkeypatch.setattr(torch.cuda, "is_available", lambda: True)
    monkeypatch.setattr(torch.cuda, "device_count", lambda: 1)
    monkeypatch.setattr(torch.cuda, "current_device", lambda: 0)
    monkeypatch.setattr(cuda, "_verdicts", {torch.device("cuda", 0): working})
    assert pick_device("auto", MGRF.prefers_cpu).type == ("cuda" if working else "cpu")
    assert pick_device("cuda", MGRF.prefers_cpu).type == pick_device("auto").type == "cuda"


def test_a_gpu_seed_follows_the_generator_and_advances_it():
    class OnTheGpu:
        device = torch.device("cuda", 0)

        def __init__(self, seed):
            self.offset, self.initial_seed = 0, lambda: seed

        def get_offset(self):
            return self.offset

        def set_offset(self, offset):
            assert offset % 4 == 0
            self.offset = offset

    generators, device = [OnTheGpu(1), OnTheGpu(1), OnTheGpu(2)], torch.device("cuda", 0)
    first, again, other = ([cuda.next_seed(g, device) for _ in range(50)] for g in generators)
    assert first == again and len({*first, *other}) == 100
    assert all(2**32 < seed < 2**63 for seed in first)
