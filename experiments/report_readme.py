"""The README's figures, from the stored results."""

from statistics import fmean

from experiments import harness, report_defects
from experiments.harness import stored
from experiments.markdown import cell, table
from experiments.published import PUBLISHED
from experiments.report_benchmark import CROPS, crops
from experiments.report_photos import PHOTOS
from experiments.rows import BENCHMARK
from experiments.scores import by_seed

PATH = harness.DOCS.parent / "README.md"
_START = "<!-- Written by `python -m experiments.report`, down to the next heading. -->\n"


def _ours(row: str, label: str) -> list[str]:
    seeds = len(by_seed(row, "tss", BENCHMARK[0]))
    scores = (cell(by_seed(row, metric, name)) for metric in ("tss", "swd") for name in BENCHMARK)
    mssim = cell([fmean(by_seed(row, "mssim", name)) for name in BENCHMARK])
    return [f"{label}, {seeds} seed{'s' * (seeds > 1)}", *scores, mssim]


def _benchmark() -> str:
    tss, mssim = (PUBLISHED[metric]["cgrbm"][0].means for metric in ("tss", "mssim"))
    published = [*(f"*{x:.3f}*" for x in tss), *[""] * len(BENCHMARK), f"*{fmean(mssim):.3f}*"]
    rows = [
        ["*Gao and Roth, as published*", *published],
        _ours("gao_roth", "Their recipe"),
        _ours("cgrbm", "Our default recipe"),
        *(
            [label, *(crops(name, metric, t) for metric in ("tss", "swd") for t in BENCHMARK), ""]
            for name, label in CROPS.items()
        ),
    ]
    first, *others = BENCHMARK
    header = ["cGRBM on Brodatz textures", f"TSS: {first}", *others, f"SWD: {first}", *others]
    return table([*header, "Mean MSSIM"], rows)


def _photos(method: str) -> str:
    records = [stored(f"photos_{method}")[name] for name in PHOTOS]
    sample, copied, fill = (fmean(r[k] for r in records) for k in ("sample", "copied", "fill"))
    return f"{sample:.3f} and {fill:.3f}, with {copied:.0%} copied"


def _figures() -> str:
    update, seconds = stored("speed")["cGRBM, paper"]["update"], stored("processes")["1"]["seconds"]
    return f"""
{_benchmark()}

Higher is better for TSS (samples) and MSSIM (fills), and lower for SWD (samples). TSS rewards
smoothness. Our default learns from a denoised example and samples a little cold, and crops of that
example score almost as high with no model. Its recipe was chosen with D77's test score known. Where
the paper's recipe is silent we chose the settings, with all four test scores known.

- **Speed.** On two CPU cores, the cGRBM learns and scores D21 in {seconds:.0f} seconds.
  At the paper's sizes, its update is {update["plain"] / update["tuned"]:.1f} times as fast as
  plain PyTorch.
- **Photos.** By perceptual distance (lower is better), the cascade's samples and fills score
  {_photos("cascade")}. Copying from the photo comes nearer: `patches` scores
  {_photos("patches")}, and G'MIC {_photos("gmic")}. Ours were both
  tuned on these eight photos.
- **Defects.** One setting serves seven real surfaces, and was chosen on five of them. A trained
  model adds little here. These are small parts of each set, so the figures cannot stand beside the
  AUPRO of about 0.97 that pretrained networks reach on MVTec AD's textures.

{report_defects.summary()}

[Results](docs/results.md) has every model, the methods and the misses.
"""


def updated() -> str:
    before, _, rest = PATH.read_text().partition(_START)
    return before + _START + _figures() + rest[rest.index("\n## ") :]
