"""python -m texgen.evaluate checkpoint=RUN"""

import texgen
from texgen.cli import launching as cli
from texgen.cli.plots import check_plot, plot_mixing
from texgen.errors import flag
from texgen.io.files import check_writable, user_path
from texgen.runs.config import Config


def run(config: Config) -> None:
    from texgen.runs.folder import describe, write_scores

    model = texgen.load(config["checkpoint"], config["device"])
    out = config["out"] and user_path(config["out"])
    if out:
        check_writable(out, flag("overwrite", config["overwrite"]))
    sampler, metrics = cli.given(config["sampler"]), cli.given(config["metrics"])
    if config["mixing"] is not None:
        _plot_mixing(model, config)
    scores = model.evaluate(config["texture"], config["seed"], sampler, metrics)
    print(describe(scores, model.config))
    if out:
        write_scores(out, scores)
        print(f"Wrote {out}")


def _plot_mixing(model: "texgen.TextureModel", config: Config) -> None:
    path, sampler = user_path(config["mixing"]), cli.given(config["sampler"])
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
    cli.launch("evaluate", run)


if __name__ == "__main__":
    main()
