"""The `evaluate` command."""

import texgen
from texgen.cli.launching import launch
from texgen.cli.plots import check_plot, plot_mixing
from texgen.cli.sweeps import output
from texgen.errors import flag
from texgen.io.files import check_writable
from texgen.jobs.settings import given
from texgen.runs.config import Config
from texgen.runs.scores import describe, write_scores


def run(config: Config) -> None:
    model = texgen.load(config["checkpoint"], config["device"])
    out = config["out"] and output(config, "out")
    if out:
        check_writable(out, flag("overwrite", config["overwrite"]))
    sampler, metrics = given(config["sampler"]), given(config["metrics"])
    likelihood = {}
    if flag("likelihood", config.get("likelihood", False)):  # first, as most models are refused
        steps, size = config["likelihood_steps"], config["likelihood_size"]
        likelihood = model.evaluate_likelihood(config["texture"], config["seed"], steps, size)
    if config["mixing"] is not None:
        _plot_mixing(model, config)
    scores = model.evaluate(config["texture"], config["seed"], sampler, metrics) | likelihood
    print(describe(scores, model.config))
    if likelihood:
        print("Log-likelihoods are in nats a pixel, in standardised units. Higher is better.")
    if out:
        write_scores(out, scores)
        print(f"Wrote {out}")


def _plot_mixing(model: "texgen.TextureModel", config: Config) -> None:
    path, sampler = output(config, "mixing"), given(config["sampler"])
    check_plot(path, flag("overwrite", config["overwrite"]))
    curves = {
        name: model.mixing(config["lags"], config["seed"] or 0, sampler, name).tolist()
        for name in model.textures[: model.core.textures]
    }
    plot_mixing(path, curves)
    for name, values in curves.items():
        print(f"Mixing on {name}: R(1) = {values[1]:.3f}, R({len(values) - 1}) = {values[-1]:.3f}")
    print(f"Wrote {path}")


def main() -> None:
    launch("evaluate", run)
