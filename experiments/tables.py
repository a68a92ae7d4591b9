"""Synthesis and inpainting scores of every model: Gao and Roth's Tables 1 and 2, and more."""

from dataclasses import replace
from functools import partial

from experiments import harness
from experiments.harness import Record, Run
from experiments.rows import BENCHMARK, REGULAR, RUNS
from texgen.data.example import load_example
from texgen.errors import choice
from texgen.tasks.evaluation import score_real_patches

DENOISED = {texture: Run("cgrbm", texture, 0, {"model": "cgrbm"}) for texture in BENCHMARK}


def _denoised_crops(run: Run) -> Record:
    """What the run would learn from, scored as if a model had made it."""
    example = load_example(run.texture, **run.config()["dataset"])
    return score_real_patches(replace(example, train=example.prepared()))


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("rows", nargs="*", help=f"from {', '.join(RUNS)}; the default is all")
    arguments = parser.parse_args()
    rows = [choice("row", row, RUNS) for row in arguments.rows or RUNS]
    for texture in BENCHMARK + REGULAR:
        if arguments.force or texture not in harness.stored("real"):
            harness.store("real", {texture: score_real_patches(load_example(texture))})
    cases = {texture: partial(_denoised_crops, run) for texture, run in DENOISED.items()}
    harness.measure("denoised", cases, arguments.force, DENOISED)
    harness.complete([run for row in rows for run in RUNS[row]], arguments)


if __name__ == "__main__":
    harness.launch(main)
