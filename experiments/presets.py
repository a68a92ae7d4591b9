"""A preset of Kivinen and Williams and one of Luo et al., each for as long as an hour allows."""

import time
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from experiments import harness
from experiments.harness import Record, Run
from texgen.learning.loop import Callback, TrainingLoop
from texgen.runs.config import as_overrides, compose
from texgen.runs.training import TrainingRun

TEXTURE = "D21"


class Trial(NamedTuple):
    row: str  # the published row that it aims at
    minutes: float  # of training, which leaves the rest of the hour for scoring
    metrics: dict[str, Any]


PRESETS = {
    "kivinen_williams_tm": Trial("tm", 50, {"samples": 16, "fills": 1}),
    "luo_tssrbm": Trial("tssrbm", 55, {"samples": 32, "fills": 1}),
}
RUNS = {
    preset: Run(preset, TEXTURE, 0, {"experiment": preset, "trainer.validations": 0})
    for preset in PRESETS
}


class _Deadline(Callback):
    def __init__(self, minutes: float) -> None:
        self.end = time.perf_counter() + 60 * minutes

    def on_report(self, trainer: TrainingLoop, figures: dict[str, float]) -> None:
        print(trainer.learner.step, *(f"{k} {v:.3g}" for k, v in figures.items()), flush=True)

    def on_step(self, trainer: TrainingLoop) -> None:
        if time.perf_counter() > self.end:
            raise TimeoutError


def _measure(preset: str) -> Record:
    trial, start = PRESETS[preset], time.perf_counter()
    choices = {**RUNS[preset].overrides, "progress": False}
    config = compose([f"texture={TEXTURE}", *as_overrides(choices)])
    run = TrainingRun(config, TEXTURE)
    with suppress(TimeoutError):
        run.run(_Deadline(trial.minutes))
    model, trained = run.model(), time.perf_counter()
    harness.OUTPUTS.mkdir(parents=True, exist_ok=True)
    model.save(harness.OUTPUTS / f"{preset}.pt")
    return {
        "scores": model.evaluate(metrics=trial.metrics),
        "step": run.step,
        "steps": config["trainer"]["steps"],
        "training_minutes": (trained - start) / 60,
        "minutes": (time.perf_counter() - start) / 60,
    }


def main() -> None:
    cases = {preset: partial(_measure, preset) for preset in PRESETS}
    harness.measure("presets", cases, harness.forced(__doc__), RUNS)


if __name__ == "__main__":
    harness.launch(main)
