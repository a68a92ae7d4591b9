"""Synthesis and inpainting scores of every model: Gao and Roth's Tables 1 and 2, and more."""

from experiments import harness
from experiments.rows import BENCHMARK, REGULAR, RUNS
from texgen.data.example import load_example
from texgen.errors import choice
from texgen.tasks.evaluation import score_real_patches


def main() -> None:
    parser = harness.parser(__doc__)
    parser.add_argument("rows", nargs="*", help=f"from {', '.join(RUNS)}; the default is all")
    arguments = parser.parse_args()
    rows = [choice("row", row, RUNS) for row in arguments.rows or RUNS]
    for texture in BENCHMARK + REGULAR:
        if arguments.force or texture not in harness.stored("real"):
            harness.store("real", {texture: score_real_patches(load_example(texture))})
    harness.complete([run for row in rows for run in RUNS[row]], arguments)


if __name__ == "__main__":
    harness.launch(main)
