"""How many iterations inpainting needs, by Gibbs sampling and by Algorithm 1."""

from experiments import harness
from experiments.harness import Run
from experiments.rows import BENCHMARK, default, gao_roth

COUNTS = (10, 20, 30, 50, 100)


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
    force = harness.forced(__doc__)
    for run in [recipe(texture) for recipe in (default, gao_roth) for texture in BENCHMARK]:
        for sampler in ("gibbs", "deterministic"):
            key = f"{run.group}/{sampler}/{run.texture}"
            if force or key not in harness.stored("iterations"):
                harness.store("iterations", {key: _mssim(run, sampler)})
            print(key, harness.stored("iterations")[key])


if __name__ == "__main__":
    harness.launch(main)
