"""Gao and Roth's Figure 3a: the TSS of samples and of conditional means against gamma, on D21."""

from functools import partial

import matplotlib.pyplot as plt

from experiments import harness
from experiments.harness import Run
from experiments.rows import gao_roth
from texgen import tasks
from texgen.data.example import load_example
from texgen.runtime import noise_like, seeded
from texgen.tasks.evaluation import Benchmark, score_samples

GAMMAS = (0.01, 0.03, 0.1, 0.3, 1.0)


def _run(gamma: float) -> Run:
    if gamma == 0.03:
        return gao_roth("D21")
    overrides = {"experiment": "gao_roth", "model.gamma": gamma, "metrics": "quick"}
    return Run(f"gamma_{gamma}", "D21", 0, overrides)


RUNS = {str(gamma): _run(gamma) for gamma in GAMMAS}


def _measure(gamma: float) -> dict[str, float]:
    model = RUNS[str(gamma)].model()
    test, generator = load_example("D21", model.device).test, seeded(0, model.device)
    means = tasks.synthesize(model.core, model.sampler(), (76, 76), 100, generator)
    samples = means + gamma**0.5 * noise_like(means, generator)
    return {
        name: score_samples(images, test, Benchmark())["tss"]["mean"]
        for name, images in (("conditional means", means), ("samples", samples))
    }


def main() -> None:
    cases = {str(gamma): partial(_measure, gamma) for gamma in GAMMAS}
    harness.measure("gamma_sweep", cases, harness.forced(__doc__), RUNS)
    results = harness.stored("gamma_sweep")
    figure, axes = plt.subplots(figsize=(4.5, 3), layout="constrained")
    for name, style in (("conditional means", "k--o"), ("samples", "r-o")):
        axes.semilogx(GAMMAS, [results[str(gamma)][name] for gamma in GAMMAS], style, label=name)
    axes.set(xlabel="gamma", ylabel="TSS")
    axes.legend()
    harness.save_figure("gamma_sweep", figure)


if __name__ == "__main__":
    harness.launch(main)
