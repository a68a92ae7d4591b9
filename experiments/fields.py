"""The nested random fields: five families on 25 textures, or the filter variants on eight."""

import argparse
import time
from dataclasses import replace
from functools import partial
from typing import Any

import torch
from torch import Tensor

import texgen
from experiments import harness
from experiments.harness import Record, Run
from experiments.rows import EIGHT
from experiments.sheets import write_sheet
from texgen import metrics
from texgen.data.example import load_example
from texgen.io.reading import read_picture
from texgen.layers.cliques import Feature
from texgen.learning.nesting.candidates import ORIGIN, half_plane
from texgen.learning.nesting.selection import errors
from texgen.models.fields.mgrf import MGRF
from texgen.runtime import seeded

CLASSES = {
    "Stochastic": ("D4", "D7", "D9", "D28", "D32", "D33", "D37", "D76", "D84"),
    "Near-regular": (
        *("D1", "D14", "D16", "D20", "D34", "D52"),
        *("D55", "D56", "D65", "D82", "D85", "D101"),
    ),
    "Irregular": ("D22", "D66", "D68", "D103"),
}
FAMILIES: dict[str, dict[str, Any]] = {
    "GLC2": {"trainer.selectors": "[glc2]", "trainer.rounds": 12},
    **{
        label: {"trainer.selectors": f"[glc2,{selector}]", "trainer.rounds": 6}
        for label, selector in {
            "GLC3": "glc3",
            "BP5": "bp5",
            "Simple BP9": "simple_bp9",
            "Star BP9": "star_bp9",
        }.items()
    },
}
_LEARNING = {
    "Rnd-MLE": {"trainer.pretrain_steps": 0, "trainer.filter_lr": 0.3},
    "PT": {},
    "PT-MLE": {"trainer.filter_lr": 0.1},
}
FILTERS: dict[str, dict[str, Any]] = {
    "GLD": {"trainer.selectors": "[gld]"},
    "Unnested": {
        "trainer.selectors": "[square_filters]",
        "trainer.rounds": 1,
        "trainer.per_round.square_filters": 8,
        "trainer.final_runs": 7,
        **_LEARNING["Rnd-MLE"],
    },
    **{
        f"{label} {name}": {"trainer.selectors": f"[gld,{selector}]", **changes}
        for label, selector in (("7x7", "square_filters"), ("Sparse", "sparse_filters"))
        for name, changes in _LEARNING.items()
    },
    "FRAME": {"trainer.selectors": "[frame]"},
    "Star BP9": {"trainer.selectors": "[gld,star_bp9]"},
}
SHORT = {"trainer.steps": 70, "trainer.patch_size": 80, "trainer.final_runs": 1}
_PAIRS_2014 = {"model.clahe": True, "trainer.neighbours": True}
_SIDE = 160
_WHOLE = {"model": "mgrf_filters", "dataset": "whole", "dataset.size": None}
_STUDIES = {  # the textures, the variants, and what all of those share
    "families": (sum(CLASSES.values(), ()), FAMILIES, _WHOLE | SHORT | _PAIRS_2014),
    "filters": (EIGHT, FILTERS, _WHOLE | SHORT),
}
RUNS = {
    study: {
        f"{texture}/{variant}": Run(f"field_{study}", texture, 0, shared | changes)
        for texture in textures
        for variant, changes in variants.items()
    }
    for study, (textures, variants, shared) in _STUDIES.items()
}


def unused_features(model: MGRF) -> list[Feature]:
    """The same 48 triples and 48 four-neighbour patterns within 8 pixels, less any in `model`."""
    offsets = half_plane(8)
    offsets += [(-y, -x) for y, x in offsets]
    generator, features = seeded(0, stream="unused"), []
    for kind, order in [("glc", 2), ("bp", 4)] * 48:
        picked = torch.randperm(len(offsets), generator=generator)[:order].tolist()
        features.append(Feature(kind, (ORIGIN, *sorted(offsets[i] for i in picked))))
    return [feature for feature in features if feature not in model.features]


def _example(study: str, texture: str) -> tuple[Tensor, Tensor]:
    """The picture to learn (1, H, W) in 0..1, and the standardised test half."""
    example = load_example(texture, size=None if study == "families" else "auto")
    train = example.scaling.restore(example.train)
    return train[:, :180, :360] if study == "families" else train, example.test


def _measure(study: str, texture: str, variant: str) -> Record:
    overrides = dict(RUNS[study][f"{texture}/{variant}"].overrides)
    train, test = _example(study, texture)
    start = time.perf_counter()
    model = texgen.fit(train, overrides.pop("model"), overrides=overrides, progress=False)
    seconds, core = time.perf_counter() - start, model.core
    assert isinstance(core, MGRF)
    picture = model.synthesize(_SIDE)
    harness.save_picture(harness.OUTPUTS / study / f"{texture} {variant}.png", picture[0])

    sample, test = model.scalings["0"].standardise(picture), test.to(model.device)
    even = replace(load_example(train, size=None), train=test, lighting=32).prepared()
    real = core.quantise(even)[0][None] if core.settings["clahe"] else core.pictures(even[None])
    unused = core.cliques_of(unused_features(core))
    return {
        "swd": float(metrics.swd(sample, test[None], seeded(0, stream="directions"), 64).mean()),
        "divergence": float(errors(unused, unused.frequencies(real), core.pictures(sample)).mean()),
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", choices=_STUDIES)
    parser.add_argument("--force", action="store_true", help="measure again what is stored")
    arguments = parser.parse_args()
    study = arguments.study
    textures, variants, _ = _STUDIES[study]
    cases = {f"{t}/{v}": partial(_measure, study, t, v) for t in textures for v in variants}
    if harness.measure(f"field_{study}", cases, arguments.force, RUNS[study]):
        rows = {}
        for texture in textures:
            files = (harness.OUTPUTS / study / f"{texture} {variant}.png" for variant in variants)
            if len(made := [read_picture(f).pixels for f in files if f.exists()]) == len(variants):
                rows[texture] = [_example(study, texture)[0][:, :_SIDE, :_SIDE], *made]
        if rows:
            write_sheet(harness.OUTPUTS / f"{study}.png", ["Example", *variants], rows, _SIDE)


if __name__ == "__main__":
    harness.launch(main)
