"""Figures 2 and 4 of the 2016 paper: the fields beside other models, and on harder textures."""

import argparse
from collections.abc import Sequence

from torch import Tensor

import texgen
from experiments import harness
from experiments.fields import SHORT
from experiments.rows import BENCHMARK, RUNS, multi_tm
from experiments.sheets import write_sheet
from texgen.data.example import load_example
from texgen.io.reading import read_picture

HARDER = ("D22", "D66", "D84", "D28")
_SELECTORS = {"Star BP9": "star_bp9", "7x7": "square_filters", "Sparse": "sparse_filters"}


def _example(texture: str, side: int) -> Tensor:
    example = load_example(texture)
    return example.scaling.restore(example.train)[:, :side, :side]


def _field(texture: str, variant: str, levels: int, side: int) -> Tensor:
    """A sample (1, side, side), which is kept so that the script can carry on after a stop."""
    path = harness.OUTPUTS / "field_figures" / f"{texture} {variant} {levels}.png"
    if not path.exists():
        selectors = f"[gld,{_SELECTORS[variant]}]"
        overrides = {"trainer.selectors": selectors, "model.grey_levels": levels, **SHORT}
        model = texgen.fit(texture, "mgrf_filters", overrides=overrides, progress=False)
        harness.save_picture(path, model.synthesize(side)[0])
    return read_picture(path).pixels


def beside_other_models(textures: Sequence[str], side: int = 98) -> None:
    shared = multi_tm().model()
    deep = {run.texture: run for run in RUNS["tssdbn"]}  # the last seed of each
    rows = {
        texture: [
            _example(texture, side),
            shared.synthesize(side, texture=texture)[0],
            deep[texture].model().synthesize(side)[0],
            *(_field(texture, variant, 16, side) for variant in _SELECTORS),
        ]
        for texture in textures
    }
    columns = ["Example", "Multi-Tm", "TssDBN", *_SELECTORS]
    write_sheet(harness.FIGURES / "fields_compared.jpg", columns, rows, 3 * side // 2)


def on_harder_textures(side: int = 160) -> None:
    rows = {"Example": [_example(texture, side) for texture in HARDER]}
    for variant in ("7x7", "Sparse"):
        rows[variant] = [_field(texture, variant, 8, side) for texture in HARDER]
    write_sheet(harness.FIGURES / "fields_harder.jpg", HARDER, rows, side)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--textures", nargs="+", choices=BENCHMARK, default=BENCHMARK)
    beside_other_models(parser.parse_args().textures)
    on_harder_textures()


if __name__ == "__main__":
    harness.launch(main)
