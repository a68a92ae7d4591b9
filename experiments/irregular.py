"""Default recipes on the benchmark's three irregular textures."""

from experiments import harness
from experiments.harness import Run
from experiments.sheets import write_sheet

TEXTURES = ("D4", "D68", "D103")
MODELS = ("mgrf_bp", "mgrf_filters", "cgrbm")


def _run(model: str, texture: str) -> Run:
    return Run(f"irregular_{model}", texture, 0, {"model": model, "metrics": "field"})


RUNS = {f"irregular_{model}": [_run(model, texture) for texture in TEXTURES] for model in MODELS}


def main() -> None:
    runs = [run for row in RUNS.values() for run in row]
    harness.complete(runs, harness.parser(__doc__).parse_args())
    rows = {t: [_run(model, t).model().synthesize(160)[0] for model in MODELS] for t in TEXTURES}
    write_sheet(harness.FIGURES / "irregular.jpg", MODELS, rows, 240)


if __name__ == "__main__":
    harness.launch(main)
