"""How many iterations inpainting needs, by Gibbs sampling and by Algorithm 1."""

from functools import partial

from experiments import harness
from experiments.harness import Run
from experiments.rows import BENCHMARK, default, gao_roth

COUNTS = (10, 20, 30, 50, 100)
RUNS = {
    f"{run.group}/{sampler}/{run.texture}": run
    for run in [recipe(texture) for recipe in (default, gao_roth) for texture in BENCHMARK]
    for sampler in ("gibbs", "deterministic")
}


def _mssim(run: Run, sampler: str) -> dict[str, float]:
    model = run.model()
    metrics = {"samples": 1, "frames": 10, "fills": 1}
    scores = {}
    for count in COUNTS:
        # The last conditional mean is an iteration too.
        settings = {"name": sampler, "steps": count - 1, "burn_in": 1, "grow": False}
        scores[str(count)] = model.evaluate(sampler=settings, metrics=metrics)["mssim"]["mean"]
    return scores


def main() -> None:
    cases = {key: partial(_mssim, run, key.split("/")[1]) for key, run in RUNS.items()}
    harness.measure("iterations", cases, harness.forced(__doc__), RUNS)


if __name__ == "__main__":
    harness.launch(main)
