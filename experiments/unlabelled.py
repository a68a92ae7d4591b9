"""Luo et al.'s Figure 5: eight textures in one model with no labels, and which of them it shows."""

import time
from functools import partial
from typing import Any

import torch

from experiments import harness
from experiments.harness import Record, Run
from experiments.rows import EIGHT
from experiments.sheets import write_sheet
from texgen import metrics, tasks
from texgen.data.example import load_example
from texgen.runtime import seeded

_SAMPLES = 32
MODELS: dict[str, dict[str, Any]] = {
    "tssdbn": {"experiment": "unlabelled"},
    "tssrbm": {
        "model": "tssrbm",
        "model.filters": 128,
        "dataset.size": None,
        "sampler.temperature": 1,
        "trainer.steps": 3000,
        "trainer.batch_size": 8,
        "trainer.patch_size": 55,
        "trainer.validations": 0,
    },
}
_FEW = {"metrics.samples": 1, "metrics.frames": 1, "metrics.fills": 1}


def _measure(name: str) -> Record:
    run = Run(f"unlabelled/{name}", f"[{','.join(EIGHT)}]", 0, MODELS[name] | _FEW)
    start = time.perf_counter()
    run.train()
    seconds, model = time.perf_counter() - start, run.model()
    generator = seeded(0, model.device)
    samples = tasks.synthesize(model.core, model.sampler(), (120, 120), _SAMPLES, generator).cpu()
    tests = [load_example(texture, size=None).test[None] for texture in EIGHT]
    distances = torch.tensor(
        [[metrics.swd(x[None], test, seeded(0), 32).mean() for test in tests] for x in samples]
    )
    least, nearest = distances.min(1)
    ordered = (0.5 + 0.2 * samples)[nearest.argsort(stable=True)].split(8)
    rows = {" " * i: list(row) for i, row in enumerate(ordered)}
    write_sheet(harness.FIGURES / f"unlabelled_{name}.jpg", [""] * 8, rows, 120)
    counts = {texture: int((nearest == i).sum()) for i, texture in enumerate(EIGHT)}
    return {"counts": counts, "swd": float(least.mean()), "seconds": seconds}


def main() -> None:
    cases = {name: partial(_measure, name) for name in MODELS}
    harness.measure("unlabelled", cases, harness.forced(__doc__))


if __name__ == "__main__":
    harness.launch(main)
