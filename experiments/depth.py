"""Luo et al.'s Figure 4: depth, the lower layers' rule and mixing, at full resolution."""

from functools import partial
from typing import Any

from experiments import harness
from experiments.harness import Record, Run
from experiments.sheets import write_sheet
from texgen import metrics
from texgen.cli.plots import plot_mixing
from texgen.data.example import load_example
from texgen.runtime import seeded

TEXTURES = ("D53", "D4", "D103")
LAGS = 200
_LOWER_RULES = ("trainer.layers.first.rule", "trainer.layers.middle.rule")
_PCD = dict.fromkeys(_LOWER_RULES, "pcd")
_FPCD = dict.fromkeys(_LOWER_RULES, "fpcd")
_DEEP = {"model": "tssdbn", "trainer.patch_size": 88}
NETWORKS: dict[str, dict[str, Any]] = {
    "FPCD": {"model": "tssrbm"},
    "CD-PCD": _DEEP,
    "PCD-PCD": _DEEP | _PCD,
    "FPCD-PCD": _DEEP | _FPCD,
    "CD-CD-PCD": _DEEP | {"model.layers": 3},
    "FPCD-FPCD-PCD": _DEEP | _FPCD | {"model.layers": 3},
}
_SHARED = {"dataset.size": None, "metrics": "quick", "trainer.validations": 0}
RUNS = {
    f"{texture}/{network}": Run(f"depth/{network}", texture, 0, overrides | _SHARED)
    for texture in TEXTURES
    for network, overrides in NETWORKS.items()
}


def _measure(run: Run) -> Record:
    model, example = run.model(), load_example(run.texture, size=None)
    samples = example.scaling.standardise(model.synthesize(160, count=8).cpu())
    result = {"swd": metrics.swd_by_scale(samples, example.test[None], seeded(0), 3).tolist()}
    if run.texture == "D103":
        result["mixing"] = model.mixing(LAGS, sampler={"temperature": 1}).tolist()
    return result


def main() -> None:
    cases = {key: partial(_measure, run) for key, run in RUNS.items()}
    if harness.measure("depth", cases, harness.forced(__doc__), RUNS):
        rows = {
            t: [RUNS[f"{t}/{n}"].model().synthesize(200)[0] for n in NETWORKS] for t in TEXTURES
        }
        write_sheet(harness.FIGURES / "depth.jpg", list(NETWORKS), rows, 200)
        results = harness.stored("depth")
        curves = {network: results[f"D103/{network}"]["mixing"] for network in NETWORKS}
        plot_mixing(harness.FIGURES / "mixing.png", curves)


if __name__ == "__main__":
    harness.launch(main)
