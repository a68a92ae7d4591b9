"""The held-out log-likelihood on D21, beside two baselines, and the cGRBM's against gamma."""

from collections.abc import Callable
from functools import partial

import torch

from experiments import harness
from experiments.harness import Record, Run
from experiments.rows import BENCHMARK
from texgen.data.example import load_example
from texgen.imaging.patches import centre
from texgen.metrics.gaussian import gaussian_log_likelihood, white_log_likelihood
from texgen.runtime import seeded
from texgen.tasks.likelihood import log_likelihood, squares

TEXTURE, SIDE, CENTRE = "D21", 40, 16
GAMMAS = (0.01, 0.03, 0.1, 0.3)
STEPS = {"cgrbm": 3000, "tm": 10_000, "multi_tm": 3000, "tssrbm": 10_000}
CENTRE_STEPS, CENTRE_CHAINS, CENTRE_EVERY = 400, 4, 5  # each square needs chains of its own


def _run(name: str, overrides: Record, texture: str = TEXTURE) -> Run:
    return Run(f"likelihood_{name}", texture, 0, overrides)


_LAST: Record = {"trainer.validations": 0}  # these recipes keep their last weights in any case
RUNS = {
    **{f"cgrbm {g}": _run(f"cgrbm_{g}", {"model": "cgrbm", "model.gamma": g}) for g in GAMMAS},
    **{model: _run(model, {"model": model, **_LAST}) for model in ("tm", "tssrbm")},
    "multi_tm": _run("multi_tm", {"model": "multi_tm", **_LAST}, f"[{','.join(BENCHMARK)}]"),
}


def _centre(like: torch.Tensor) -> torch.Tensor:
    free = like.new_zeros(SIDE, SIDE, dtype=torch.bool)
    centre(free, CENTRE).fill_(True)
    return free


def _model(name: str) -> Record:
    model = RUNS[name].model()
    core, generator = model.core.given(model.textures.index(TEXTURE)), seeded(0, model.device)
    x = squares(load_example(TEXTURE, model.device).test, SIDE)
    whole = log_likelihood(core, x, generator, STEPS[core.name])
    inner = log_likelihood(
        core, x[::CENTRE_EVERY], generator, CENTRE_STEPS, CENTRE_CHAINS, _centre(x)
    )
    record: Record = {
        "whole": [float(bound.mean()) for bound in whole],
        "centre": [float(bound.mean()) for bound in inner],
    }
    if core.name == "cgrbm":
        scores = model.evaluate(metrics={"frames": 1, "fills": 1})
        record |= {score: scores[score]["mean"] for score in ("tss", "swd")}
    return record


def _baselines() -> Record:
    example = load_example(TEXTURE)
    x = squares(example.test, SIDE)
    some = x[::CENTRE_EVERY]
    found = {
        "white": (white_log_likelihood(x), white_log_likelihood(centre(some, CENTRE))),
        "gaussian": (
            gaussian_log_likelihood(x, example.train),
            gaussian_log_likelihood(some, example.train, _centre(x)),
        ),
    }
    return {"squares": len(x), "centres": len(some)} | {
        name: {"whole": float(whole.mean()), "centre": float(inner.mean())}
        for name, (whole, inner) in found.items()
    }


CASES: dict[str, Callable[[], Record]] = {
    "baselines": _baselines,
    **{name: partial(_model, name) for name in RUNS},
}


def main() -> None:
    harness.measure("likelihood", CASES, harness.forced(__doc__), RUNS)


if __name__ == "__main__":
    harness.launch(main)
