"""python -m texgen.evaluate checkpoint=RUN"""

import texgen
from texgen import cli
from texgen.config import Config
from texgen.errors import flag
from texgen.files import check_writable, user_path


def run(config: Config) -> None:
    from texgen.run_folder import describe, write_scores  # imports torch

    model = texgen.load(config["checkpoint"], config["device"])
    out = config["out"] and user_path(config["out"])
    if out:
        check_writable(out, flag("overwrite", config["overwrite"]))
    sampler, metrics = cli.given(config["sampler"]), cli.given(config["metrics"])
    scores = model.evaluate(config["texture"], config["seed"], sampler, metrics)
    print(describe(scores, model.config))
    if out:
        write_scores(out, scores)
        print(f"Wrote {out}")


def main() -> None:
    cli.launch("evaluate", run)


if __name__ == "__main__":
    main()
