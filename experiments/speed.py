"""Every model's hot loops beside plain PyTorch and the machine's limit. Use an idle machine."""

import argparse
import os
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from tempfile import TemporaryDirectory
from typing import Any

import torch
import torch.nn.functional as F
from torch.utils.flop_counter import FlopCounterMode
from torchvision.transforms.functional import to_pil_image

import texgen
from experiments import harness, launches, report_speed
from experiments.harness import Record
from experiments.timing import alone, milliseconds, peak_gigabytes
from texgen.data.textures import weave
from texgen.errors import choice
from texgen.learning.layerwise import Layerwise
from texgen.learning.nesting.rule import Nesting
from texgen.metrics import swd
from texgen.models import EnergyModel
from texgen.runs.config import compose
from texgen.runs.training import TrainingRun
from texgen.runtime import noise_like, pick_device, seeded
from texgen.samplers import State
from texgen.tasks.synthesis import synthesize

Work = Callable[[], object]

_PCD = ["trainer=pcd", "trainer.chain_noise=1", "trainer.l1=0"]
_GIBBS = ["sampler=gibbs", "~sampler.leapfrog_steps"]
# The papers' sizes, and then each default recipe's. A sweep is of so many chains of this side.
LOOPS: dict[str, tuple[list[str], int, int]] = {
    "cGRBM, paper": (["experiment=gao_roth"], 40, 76),
    "Tm, paper, Gibbs": (["experiment=kivinen_williams_tm", *_GIBBS, *_PCD], 64, 98),
    "TmPoT, paper, HMC": (
        ["experiment=kivinen_williams_tmpot", *_PCD, "trainer.batch_size=8"],
        8,
        98,
    ),
    **{
        name: ([f"model={name}"], 4, 121)
        for name in ("cgrbm", "tm", "multi_tm", "tpot", "tmpot", "foe", "bifoe", "tssrbm")
    },
    **{name: ([f"model={name}"], 4, 11) for name in ("tssdbn", "tgdbn")},
    **{name: ([f"model={name}"], 1, 121) for name in ("mgrf_bp", "mgrf_filters")},
}
NESTINGS = {
    "24 GLDs": ["model=mgrf_bp", "trainer.selectors=[gld]", "trainer.rounds=8"],
    "18 GLDs and 10 star BP9s": ["model=mgrf_bp"],
    "24 GLDs and 8 sparse filters": ["model=mgrf_filters"],
    "24 GLDs and 8 square filters": [
        "model=mgrf_filters",
        "trainer.selectors=[gld,square_filters]",
    ],
}


def _training(overrides: list[str], tuned: bool) -> TrainingRun:
    """A run at a typical update: in its top layer, or with all of its features."""
    config = compose(overrides)
    if "tuned" in config["model"]:
        config["model"]["tuned"] = tuned
    if config["trainer"]["rule"] != "nesting":
        config["trainer"]["steps"] = 10**9
        if "restart_every" in config["trainer"]:
            config["trainer"]["restart_every"] = None
        return TrainingRun(config, "grass")
    quick = config | {"model": config["model"] | {"tuned": True}}
    quick["trainer"] = config["trainer"] | {"steps": 10, "pretrain_steps": 10, "patch_size": 80}
    training = TrainingRun(quick | {"progress": False}, "grass")
    field = training.run().core
    field.settings["tuned"] = tuned
    field.set_features(field.features)  # type: ignore[operator]
    return training


def _loops(training: TrainingRun, count: int, side: int) -> tuple[Work | None, Work]:
    """One update and one sweep. A field's update is a sweep with its control."""
    assert training.trainer is not None
    learning, generator = training.trainer.learner, training.trainer.learner.generator
    core: Any = training.core
    if isinstance(learning, Layerwise):
        learning = learning.stages[-1]
    driver, sampler = core.given(0).driver, training.trainer.sampler
    assert sampler is not None
    state = State(noise_like(driver.blank(count, (side, side)), generator))
    sweep = partial(sampler.step, driver, state, generator)
    return None if isinstance(learning, Nesting) else learning.update, sweep


def _sgemm_rate() -> float:
    """Operations a millisecond in a large float32 matrix product."""
    a = torch.ones(2048, 2048, device=pick_device("auto"))
    return 2 * len(a) ** 3 / milliseconds(lambda: a @ a, 0.5)


def _measure_loops(overrides: list[str], count: int, side: int) -> Record:
    tuned, result = _training(overrides, True), dict[str, Any]()
    for name, work in zip(("update", "sweep"), _loops(tuned, count, side), strict=True):
        if work:
            result[name] = {"tuned": milliseconds(work)}
    result["gigabytes"] = peak_gigabytes()
    larger = _loops(tuned, count, round(side * 10**0.5))[1]
    result["growth"] = milliseconds(larger, 0.5) / result["sweep"]["tuned"]

    plain, rate = _training(overrides, False), _sgemm_rate()
    for name, work in zip(("update", "sweep"), _loops(plain, count, side), strict=True):
        if work:
            with FlopCounterMode(display=False) as counter:
                work()
            result[name]["limit"] = counter.get_total_flops() / rate
    for module in plain.core.modules():
        if isinstance(module, EnergyModel):  # as one would first write it: by autograd
            for name in ("gradients", "contrastive_gradients", "input_gradient"):
                setattr(type(module), name, getattr(EnergyModel, name))
    for name, work in zip(("update", "sweep"), _loops(plain, count, side), strict=True):
        if work:
            result[name]["plain"] = milliseconds(work)
    return result


def _measure_nesting(overrides: list[str]) -> Record:
    quick = {"trainer.steps": 2, "trainer.rounds": 1}
    texgen.fit("grass", "mgrf_bp", overrides=quick, progress=False)  # loads the kernels
    start = time.perf_counter()
    TrainingRun(compose([*overrides, "progress=false"]), "grass").run()
    return {"seconds": time.perf_counter() - start, "gigabytes": peak_gigabytes()}


def _measure_field_sample(name: str) -> Record:
    """One 384-pixel sample of a field, and its distance from the training half."""
    training = TrainingRun(compose([f"model={name}", "progress=false"]), "grass")
    model, example = training.run(), training.examples["grass"].train
    generator, start = seeded(0, example.device), time.perf_counter()
    sample = synthesize(model.core, model.sampler(), (384, 384), 1, generator).cpu()
    seconds = time.perf_counter() - start
    return {"wait": seconds, "swd": float(swd(sample, example[None].cpu(), seeded(0)).mean())}


def _measure_compiling() -> Record:
    """The time that Numba takes over a first run of the default cGRBM, such as `make demo`."""
    with TemporaryDirectory() as empty:
        os.environ["NUMBA_CACHE_DIR"] = empty  # this process has not imported Numba yet
        from numba.core.event import install_timer

        seconds: list[float] = []
        with install_timer("numba:compile", seconds.append):
            quick = {"trainer.steps": 2, "trainer.validation_samples": 1}
            texgen.fit("weave", device="cpu", overrides=quick, progress=False)
    return {"wait": sum(seconds)}


def _measure_others() -> Record:
    """Milliseconds for what learnergy and resynthesizer can also do."""
    quick = {"trainer.steps": 300, "trainer.validations": 0}
    model = texgen.fit("weave", overrides=quick, progress=False)
    frame, hole = weave()[None, :, :76, :76], F.pad(torch.ones(54, 54), [11] * 4) > 0
    result = {"fill": milliseconds(partial(model.inpaint, frame, hole, sampler="deterministic"))}
    if find_spec("resynthesizer"):
        from resynthesizer import resynthesize

        pictures = to_pil_image(frame[0]), to_pil_image(hole.float())
        result["resynthesizer"] = milliseconds(partial(resynthesize, *pictures))
    if find_spec("learnergy"):
        from learnergy.models.gaussian import GaussianConvRBM

        rbm = GaussianConvRBM(
            (76, 76), (9, 9), 15, learning_rate=1e-9, use_gpu=model.device.type == "cuda"
        )
        batch = torch.randn(40, 1, 76, 76, generator=seeded(0))
        data = torch.utils.data.TensorDataset(batch, torch.zeros(40))
        result["learnergy"] = milliseconds(partial(rbm.fit, data, 40, 1))
    return result


def main() -> None:
    cases: dict[str, Callable[[], Record]] = {
        **{name: partial(_measure_loops, *case) for name, case in LOOPS.items()},
        **{name: partial(_measure_nesting, case) for name, case in NESTINGS.items()},
        **{f"{name} sample": partial(_measure_field_sample, name) for name in report_speed.FIELDS},
        "compiling": _measure_compiling,
        "launches": launches.measure,
        "others": _measure_others,
    }
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"the default is all of: {'; '.join(cases)}")
    names = [choice("case", name, cases) for name in parser.parse_args().names or cases]
    harness.measure("speed", {name: partial(alone, cases[name]) for name in names}, force=True)
    print(*report_speed.parts().values(), sep="\n\n")


if __name__ == "__main__":
    harness.launch(main)
