"""TSS against SWD for the cGRBM's three settings, from the stored rows of `tables`."""

from statistics import fmean

import matplotlib.pyplot as plt

from experiments import harness
from experiments.published import PUBLISHED
from experiments.rows import BENCHMARK
from experiments.scores import by_seed

_SETTINGS = {"cgrbm_typical": "typical", "cgrbm": "default", "cgrbm_clean": "clean"}


def main() -> None:
    figure, grid = plt.subplots(1, 4, figsize=(10, 2.9), layout="constrained")
    published = PUBLISHED["tss"]["cgrbm"][0].means
    for texture, goal, axes in zip(BENCHMARK, published, grid, strict=True):
        swd, tss = ([by_seed(row, m, texture) for row in _SETTINGS] for m in ("swd", "tss"))
        axes.plot(list(map(fmean, swd)), list(map(fmean, tss)), color="lightgrey")
        for label, x, y in zip(_SETTINGS.values(), swd, tss, strict=True):
            axes.plot(x, y, "o", label=label)
        for name, style in (("real", "k*"), ("denoised", "kx")):
            crops = harness.stored(name)[texture]
            axes.plot(crops["swd"]["mean"], crops["tss"]["mean"], style, label=f"{name} crops")
        axes.axhline(goal, color="black", linestyle=":", label="Gao and Roth")
        axes.set(title=texture, xlabel="SWD")
    grid[0].set_ylabel("TSS")
    figure.legend(*grid[0].get_legend_handles_labels(), loc="outside right center")
    harness.save_figure("trade_off", figure)


if __name__ == "__main__":
    harness.launch(main)
