"""What can be shown of the CUDA path without a GPU, and comparisons where there is one."""

import copy
import sys

import pytest
import torch
from conftest import COLOUR, tiny
from torch._subclasses.fake_tensor import FakeTensorMode
from torch.overrides import TorchFunctionMode
from torch.testing import assert_close

import texgen
from texgen import metrics
from texgen.layers import tiled
from texgen.learning.contrastive_divergence import ContrastiveDivergence
from texgen.models import ChainModel, EnergyModel
from texgen.runs.config import as_overrides, compose, options
from texgen.runs.training import TrainingRun
from texgen.runtime import pick_device, reproducible, seeded
from texgen.samplers import SAMPLERS, State
from texgen.tasks.growth import from_noise


@pytest.mark.parametrize("sampler", SAMPLERS.values())
def test_chains_stay_on_the_device_and_never_wait_for_it(model, sampler):
    """On the meta device, a stray CPU tensor and any read of a value are errors."""
    if not isinstance(model.core, sampler.needs):
        pytest.skip("not this model's sampler")
    core = copy.deepcopy(model.core).to("meta").given(0)
    settings = {"hmc": {"leapfrog_steps": 1}, "single_site": {"control": "almeida"}}
    settings["langevin"] = {"moves": 1}
    chain = sampler(burn_in=1, steps=1, grow=True, **settings.get(sampler.name, {}))
    free, driver = torch.empty(40, 40, device="meta") > 0, core.driver
    filled = chain.run(core, State(core.blank(2, (40, 40))), seeded(0), 1, free=free)
    side = driver.seed_side + 1
    grown = (
        from_noise(driver, chain, State(driver.blank(1, (side, side))), seeded(0))
        if driver.stride == 1
        else filled
    )
    assert core.denoise(filled.x, seeded(0)).is_meta and core.render(grown.x, seeded(0)).is_meta


def test_a_sweep_runs_on_fake_cuda_tensors(model):
    """Here the tensors say that they are on a GPU, so each takes the branch that one would."""
    if not isinstance(model.core, EnergyModel) or model.core.name == "bifoe":
        pytest.skip("fake tensors have no autograd, and the meta test covers the rest")
    core = copy.deepcopy(model.core).requires_grad_(False)
    tiled._inside.cache_clear()  # it may hold another test's fake tensors
    with FakeTensorMode(), torch.no_grad():
        for module in core.modules():
            for store in (module._parameters, module._buffers):
                for name, value in store.items():
                    store[name] = (
                        value if value is None else torch.empty(value.shape, device="cuda")
                    )
        x = torch.empty(2, 3, 40, 40, device="cuda")
        assert model.sampler().step(core.given(0), State(x), None)[0].x.is_cuda


@pytest.mark.parametrize("name", ["cgrbm", "tm", "tmpot", "bifoe", "tssrbm", "tssdbn", "tgdbn"])
@pytest.mark.parametrize("rule", ["cd", "fpcd"])
def test_updates_stay_on_the_device(name, rule):
    config = compose(as_overrides(tiny({"model": name, "trainer": rule})))
    learning = TrainingRun(config | {"device": "cpu"}, "weave").trainer.learner
    model, examples = learning.model.to("meta"), [torch.empty(1, 128, 128, device="meta")]
    stage = learning if isinstance(learning, ContrastiveDivergence) else learning.stages[0]
    recipe = type(stage.recipe)(**config["trainer"] | {"steps": 1, "restart_every": None})
    learning = type(learning)(model, stage.sampler, examples, recipe, seeded(0))
    while not learning.done:
        learning.update()
    assert all(
        parameter.grad.is_meta for parameter in model.parameters() if parameter.requires_grad
    )


def test_the_pyramid_samples_on_the_device():
    core = texgen.fit(COLOUR, overrides=tiny({"model": "pyramid", "model.levels": 2})).core.to(
        "meta"
    )
    made = torch.empty(1, 3, 0, 0, device="meta")
    for depth, size in ((1, (30, 31)), (0, (60, 61))):
        made = core._make(depth, made, size, None, True, seeded(0), abs)
    assert made.is_meta and made.shape == (1, 3, 60, 61)


def all_metrics(a, b):
    return [
        metrics.ncc(a, b),
        metrics.mssim(a, b),
        metrics.tss(a[..., :19, :19], b[0]),
        metrics.swd_by_scale(a, b, seeded(0), 2, 4),
        metrics.chain_autocorrelation(a[:, None], 1),
    ]


def test_metrics_stay_on_the_device():
    assert all(value.is_meta for value in all_metrics(*torch.empty(2, 3, 1, 30, 30, device="meta")))


def test_an_apple_gpu_is_accepted_if_it_is_there(monkeypatch):
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: False)
    with pytest.raises(texgen.TexgenError, match="finds no Apple GPU"):
        pick_device("mps")
    monkeypatch.setattr(torch.backends.mps, "is_available", lambda: True)
    assert pick_device("mps").type == "mps"


class Float64OnTheDevice(TorchFunctionMode):
    """Notes who makes float64 from a tensor that could be on the device, or sends it to one."""

    def __init__(self):
        super().__init__()
        self.culprits = set()

    def __torch_function__(self, func, types, args=(), kwargs=None):
        result, given = func(*args, **kwargs or {}), [*args, *(kwargs or {}).values()]
        if isinstance(result, torch.Tensor) and result.dtype == torch.float64:
            kinds = {value.dtype for value in given if isinstance(value, torch.Tensor)}
            sent = any(isinstance(value, torch.device) for value in given)
            if sent or (kinds and torch.float64 not in kinds):
                self.culprits.add(sys._getframe(1).f_code.co_qualname)
        return result


@pytest.mark.parametrize(
    "name", ["cgrbm", "foe", "tssdbn", "mgrf_filters", "pyramid", "cascade", "quilting"]
)
def test_float64_stays_off_the_device(name):
    """Apple's GPUs have none. `in_double` moves a tensor from there to the CPU first."""
    with Float64OnTheDevice() as mode:
        trained = texgen.fit(COLOUR, device="cpu", overrides=tiny({"model": name}))
        trained.synthesize(24, tileable=True)
        trained.inpaint(COLOUR[None, :, :48, :48], torch.eye(48) > 0)
        all_metrics(*torch.rand(2, 1, 1, 20, 20))
    found = {name.partition(".")[0] for name in mode.culprits} - {"_k_means"}  # it is on the CPU
    assert found == {"in_double"}


def test_a_run_saved_on_a_gpu_resumes_on_the_cpu(command, monkeypatch):
    """The file names cuda:0 for each tensor, and holds a generator state of another length."""
    command("train", *as_overrides(tiny({"model": "tssrbm"})), "hydra.run.dir=run")
    contents = torch.load("run/checkpoint.pt")
    contents["training"]["learner"] |= {"device": "cuda", "generator": torch.zeros(16).byte()}
    contents["config"]["device"] = "cuda"
    with monkeypatch.context() as patch:
        patch.setattr(torch.serialization, "location_tag", lambda _: "cuda:0")
        torch.save(contents, "run/checkpoint.pt")
    assert texgen.load("run").synthesize(9).is_cpu
    assert "tss" in command("train", "resume=run", "device=cpu", "trainer.steps=8")


@pytest.mark.cuda
def test_energies_agree_with_the_cpu(model, generator):
    if not isinstance(model.core, ChainModel) or model.core.driver is not model.core:
        pytest.skip("no energy")
    x, core = torch.randn(2, 3, 40, 40, generator=generator), model.core.given(0)
    with reproducible():
        assert_close(copy.deepcopy(core).cuda()(x.cuda()).cpu(), core(x), rtol=1e-3, atol=0.1)


@pytest.mark.cuda
def test_metrics_agree_with_the_cpu(generator):
    pair = torch.randn(2, 3, 1, 30, 30, generator=generator)
    with reproducible():
        assert_close(
            all_metrics(*pair.cuda()), all_metrics(*pair), check_device=False, atol=1e-4, rtol=0
        )


@pytest.mark.cuda
@pytest.mark.parametrize("name", options("model"))
def test_a_model_trains_on_the_gpu_and_crosses_both_ways(name, tmp_path):
    mask = torch.eye(96) > 0
    for here, there in (("cuda", "cpu"), ("cpu", "cuda")):
        trained = texgen.fit(COLOUR, device=here, overrides=tiny({"model": name}))
        trained.save(tmp_path / "model.pt")
        loaded = texgen.load(tmp_path / "model.pt", there)
        assert_close(loaded.state_dict(), trained.state_dict(), check_device=False)
        assert loaded.synthesize(24, tileable=True).device.type == there
        assert loaded.inpaint(COLOUR[None], mask).isfinite().all()
