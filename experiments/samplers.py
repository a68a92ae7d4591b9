"""Gibbs with conjugate gradients against HMC for the PoT models, given the same time.

It scores on the training half, because it decides a default. Use an idle machine.
"""

import time
from functools import partial
from typing import Any

from experiments import harness, rows
from experiments.harness import Record
from texgen import TextureModel
from texgen.data.example import load_example
from texgen.tasks.evaluation import Benchmark, evaluate

_PROTOCOL = Benchmark(samples=12, frames=8, fills=1)
RUNS = {
    name: next(run for run in rows.RUNS[name] if run.texture == "D21")
    for name in ("tmpot", "tpot", "foe")
}


def _trial(model: TextureModel, settings: dict[str, Any]) -> dict[str, float]:
    train = load_example("D21", model.device).train
    start = time.perf_counter()
    scores = evaluate(model.core, model.sampler(settings), train, _PROTOCOL, 0).scores
    seconds = time.perf_counter() - start
    return {"seconds": seconds} | {name: score["mean"] for name, score in scores.items()}


def _compare(name: str) -> Record:
    model = RUNS[name].model()
    # Growth costs a sweep for each pixel, whatever the sweep costs, so both do without.
    probe = {"name": "hmc", "grow": False, "burn_in": 4, "steps": 4}
    _trial(model, probe | {"burn_in": 1, "steps": 1})
    gibbs = _trial(model, {"grow": False})
    sweeps = max(1, round(4 * gibbs["seconds"] / _trial(model, probe)["seconds"]))
    temperature = model.config["sampler"]["temperature"]
    hmc = _trial(model, probe | {"burn_in": sweeps, "steps": sweeps, "temperature": temperature})
    return {"gibbs": gibbs, "hmc": hmc}


def main() -> None:
    cases = {name: partial(_compare, name) for name in RUNS}
    harness.measure("samplers", cases, harness.forced(__doc__), RUNS)


if __name__ == "__main__":
    harness.launch(main)
