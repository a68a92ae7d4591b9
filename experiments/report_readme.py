"""The README's figures, from the stored results."""

from statistics import fmean

from experiments import harness, report_defects
from experiments.harness import stored
from experiments.markdown import cell, table
from experiments.published import PUBLISHED
from experiments.report_photos import PHOTOS
from experiments.rows import BENCHMARK
from experiments.scores import by_seed

PATH = harness.DOCS.parent / "README.md"
_START = "<!-- Written by `python -m experiments.report`, down to the next heading. -->\n"
_METRICS = ("tss", "mssim")


def _benchmark() -> str:
    rows = []
    for row, label in (("cgrbm", "cGRBM"), ("tssdbn", "TssDBN")):
        seeds = len(by_seed(row, "tss", BENCHMARK[0]))
        ours = (cell(by_seed(row, metric, name)) for metric in _METRICS for name in BENCHMARK)
        theirs = (f"*{x:.3f}*" for metric in _METRICS for x in PUBLISHED[metric][row][0].means)
        rows += [[f"{label}, {seeds} seed{'s' * (seeds > 1)}", *ours], ["*published*", *theirs]]
    names = [*BENCHMARK[1:]]
    header = ["Brodatz texture", f"TSS: {BENCHMARK[0]}", *names, f"MSSIM: {BENCHMARK[0]}", *names]
    return table(header, rows)


def _photos(method: str, key: str) -> float:
    return fmean(stored(f"photos_{method}")[name][key] for name in PHOTOS)


def _figures() -> str:
    update, seconds = stored("speed")["cGRBM, paper"]["update"], stored("processes")["1"]["seconds"]
    methods = "cgrbm", "gaussian", "no_model"
    ours, baseline, bare = (fmean(report_defects.means(method, "auroc")) for method in methods)
    fills = [_photos(method, "fill") for method in ("patches", "gmic", "resynthesizer")]
    samples, copied = (
        [_photos(m, key) for m in ("patches", "gmic")] for key in ("sample", "copied")
    )
    return f"""
{_benchmark()}

TSS scores synthesis and MSSIM scores inpainting, and higher is better.

- **Speed.** On two CPU cores, the cGRBM learns and scores D21 in {seconds:.0f} seconds.
  At the paper's sizes, its update is {update["plain"] / update["tuned"]:.1f} times as fast as
  plain PyTorch.
- **Photos.** On eight colour photos, the perceptual distance of our fills is {fills[0]:.3f},
  against {fills[1]:.3f} for G'MIC and {fills[2]:.3f} for Resynthesizer. Lower is better.
  Our samples are at {samples[0]:.3f}, with {copied[0]:.0%} of their area copied whole.
  G'MIC's are at {samples[1]:.3f}, with {copied[1]:.0%} copied.
- **Defects.** On three real fabrics, the cGRBM's pixel AUROC is {ours:.3f}, against
  {baseline:.3f} for a Gaussian model of patches. Their defects are mostly plain spots, on
  which our scoring reaches {bare:.3f} even with no model.

[Results](docs/results.md) has every model, the methods and the misses.
"""


def updated() -> str:
    before, _, rest = PATH.read_text().partition(_START)
    return before + _START + _figures() + rest[rest.index("\n## ") :]
