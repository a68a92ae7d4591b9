"""The parts of page/benchmark.md."""

from experiments.harness import stored
from experiments.markdown import cell, listed, series, table
from experiments.published import PUBLISHED
from experiments.rows import BENCHMARK
from experiments.scores import LABELS, by_seed, records

_MARGIN, _PRESET_MARGIN = 0.02, 0.03
CROPS = {"denoised": "Denoised crops, no model", "real": "Real crops"}


def our_cells(row: str, metric: str) -> list[str]:
    def text(texture: str) -> str:
        means, deviations = (by_seed(row, metric, texture, key) for key in ("mean", "std"))
        return f"{cell(means)} ± {cell(deviations)}" if means and metric != "swd" else cell(means)

    return [text(texture) for texture in BENCHMARK]


def published_rows(row: str, metric: str) -> list[list[str]]:
    rows = []
    for line in PUBLISHED.get(metric, {}).get(row, []):
        pairs = zip(line.means, line.deviations, strict=True)
        rows.append([f"*{line.source}*", *(f"*{m:.3f} ± {d:.3f}*" for m, d in pairs)])
    return rows


def scores(metric: str) -> str:
    rows = []
    for row, label in LABELS.items():
        if any(by_seed(row, metric, texture) for texture in BENCHMARK):
            rows.append([f"**{label}**", *our_cells(row, metric)])
        rows += published_rows(row, metric)
    if metric in ("tss", "swd"):
        for name, label in CROPS.items():
            rows.append([label, *(crops(name, metric, texture) for texture in BENCHMARK)])
    return table(["", *BENCHMARK], rows)


def crops(name: str, metric: str, texture: str) -> str:
    return cell([stored(name)[texture][metric]["mean"]])


def _shortfalls(row: str, margin: float) -> list[str]:
    """Each score of which some seed is more than `margin` under a published one, in words."""
    found = []
    for metric, rows in PUBLISHED.items():
        for line in rows.get(row.replace("gao_roth", "cgrbm"), []):
            for texture, published in zip(BENCHMARK, line.means, strict=True):
                ours = by_seed(row, metric, texture)
                if under := [score for score in ours if published - score > margin]:
                    seeds = f" in {len(under)} of {len(ours)} seeds" * (len(ours) > 1)
                    figures = f"{listed(under, 4)} against {published:.4f}"
                    found.append(f"{metric.upper()} on {texture}{seeds} ({figures})")
    return found


def misses() -> str:
    margins = {row: _PRESET_MARGIN if row.startswith("gao_roth") else _MARGIN for row in LABELS}
    found = {LABELS[row]: _shortfalls(row, margin) for row, margin in margins.items()}
    rows = [[label, series(some)] for label, some in found.items() if some]
    return table(["Model", "Misses"], rows) if rows else "No score misses its margin."


def seeds() -> str:
    metrics = ("tss", "mssim", "swd")
    rows = [
        [label, texture, *(listed(by_seed(row, metric, texture)) for metric in metrics)]
        for row, label in LABELS.items()
        for texture in BENCHMARK
        if "/" not in row and len(records(row, texture)) > 1
    ]
    return table(["", "Texture", "TSS", "MSSIM", "SWD"], rows)


def times() -> str:
    """One machine's runs only."""
    processor = "Intel(R) Xeon(R) Processor @ 2.00GHz"
    rows = []
    for group in (row for row in LABELS if "/" not in row):
        runs = [r for r in records(group, "D21") if r["machine"].startswith(processor)]
        if runs:
            rows.append([LABELS[group], cell([run["seconds"] for run in runs], 0)])
    return table(["", "Seconds"], rows)


def parts() -> dict[str, str]:
    found = {part.__name__: part() for part in (misses, seeds, times)}
    return found | {metric: scores(metric) for metric in ("tss", "swd", "mssim", "ncc")}
