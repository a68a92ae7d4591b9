"""Gao and Roth's Figure 3b: the covariance of a filter's hidden units over 1,000 sweeps, D21."""

import matplotlib.pyplot as plt
import torch

from experiments import harness
from experiments.harness import Record
from experiments.rows import gao_roth
from texgen.imaging.patches import centre
from texgen.models import LatentModel
from texgen.runtime import noise_like, seeded
from texgen.samplers import Gibbs, State

RUNS = {"D21": gao_roth("D21")}


def _measure() -> Record:
    model = RUNS["D21"].model()
    core, generator = model.core, seeded(0, model.device)
    assert isinstance(core, LatentModel)
    x = noise_like(torch.empty(1, 1, 76, 76, device=model.device), generator)
    x, states = Gibbs().run(core, State(x), generator, 300).x, []
    for _ in range(1000):
        hidden = core.sample_hidden(x, generator)
        x = core.sample_visible(hidden, x, generator)
        states.append(centre(hidden[0, 0], 10).flatten())
    covariance = torch.stack(states, 1).float().cov().cpu()
    between = covariance[~torch.eye(100, dtype=torch.bool)].abs().mean()
    figure, axes = plt.subplots(figsize=(3.8, 3), layout="constrained")
    figure.colorbar(axes.imshow(covariance, cmap="RdBu_r", vmin=-0.25, vmax=0.25))
    axes.set(xlabel="hidden unit", ylabel="hidden unit")
    harness.save_figure("hidden_covariance", figure)
    return {"diagonal": float(covariance.diag().mean()), "off_diagonal": float(between)}


def main() -> None:
    harness.measure("hidden_covariance", {"D21": _measure}, harness.forced(__doc__), RUNS)


if __name__ == "__main__":
    harness.launch(main)
