"""Gao and Roth's Figure 2: the learnt filters, under their recipe and under the default."""

import matplotlib.pyplot as plt

from experiments import harness
from experiments.rows import BENCHMARK, default, gao_roth
from texgen.runs.callbacks import filter_sheet


def main() -> None:
    figure, grid = plt.subplots(4, 2, figsize=(7, 4.8), layout="constrained")
    for texture, row in zip(BENCHMARK, grid, strict=True):
        for run, axes in zip((gao_roth(texture), default(texture)), row, strict=True):
            axes.imshow(filter_sheet(run.model().core.state_dict()["weight"]).movedim(0, 2))
            axes.set_title(f"{texture}, {'default' if run.group == 'cgrbm' else run.group}", size=9)
            axes.axis("off")
    harness.save_figure("filters", figure)


if __name__ == "__main__":
    harness.launch(main)
