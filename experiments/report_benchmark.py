"""The tables of page/benchmark.md."""

from experiments import presets as preset_study
from experiments import report_claims, report_studies
from experiments.harness import stored
from experiments.markdown import cell, listed, ratio, table
from experiments.published import PUBLISHED
from experiments.rows import BENCHMARK, REGULAR
from experiments.scores import LABELS, by_seed, records


def _ours(row: str, metric: str) -> list[str]:
    cells = [[cell(by_seed(row, metric, t, key)) for key in ("mean", "std")] for t in BENCHMARK]
    return [mean if metric == "swd" else f"{mean} ± {deviation}" for mean, deviation in cells]


def _published(row: str, metric: str) -> list[list[str]]:
    rows = []
    for line in PUBLISHED.get(metric, {}).get(row, []):
        pairs = zip(line.means, line.deviations, strict=True)
        rows.append([f"*{line.source}*", *(f"*{m:.3f} ± {d:.3f}*" for m, d in pairs)])
    return rows


def scores(metric: str) -> str:
    rows = []
    for row, label in LABELS.items():
        if any(by_seed(row, metric, texture) for texture in BENCHMARK):
            rows.append([f"**{label}**", *_ours(row, metric)])
        rows += _published(row, metric)
    if metric in ("tss", "swd"):
        rows.append(["Real patches", *(real(texture, metric) for texture in BENCHMARK)])
    return table(["", *BENCHMARK], rows)


def real(texture: str, metric: str) -> str:
    return cell([stored("real")[texture][metric]["mean"]])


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
    """One machine's runs only: that of the speed tables."""
    processor = stored("processes")["1"]["on"].split(",")[0]
    rows = []
    for group in (row for row in LABELS if "/" not in row):
        runs = [r for r in records(group, "D21") if r["machine"].startswith(processor)]
        if runs:
            rows.append([LABELS[group], cell([run["seconds"] for run in runs], 0)])
    return table(["", "Seconds"], rows)


def extra_tss() -> str:
    rows = [
        [name, f"**{LABELS[row]}**", *_ours(row, metric)]
        for metric, name in (("abs_tss", "Abs-TSS"), ("fill_tss", "TSS of fills"))
        for row in ("tm", "tmpot")
    ]
    theirs = (["Abs-TSS of TPoT", *line] for line in _published("tpot", "abs_tss"))
    return table(["", "", *BENCHMARK], [*rows, *theirs])


def presets() -> str:
    metrics, rows = ("tss", "mssim", "ncc", "swd"), []
    place = BENCHMARK.index(preset_study.TEXTURE)
    for preset, record in stored("presets").items():
        scores, row = record["scores"], preset_study.PRESETS[preset].row
        reached = f"{record['step']:,} of {record['steps']:,}"
        minutes = f"{record['training_minutes']:.0f}, {record['minutes']:.0f}"
        ours = (cell([scores[metric]["mean"]]) for metric in metrics)
        rows.append([f"**`{preset}`**", reached, minutes, scores["tss"]["n"], *ours])
        lines = [PUBLISHED.get(metric, {}).get(row) for metric in metrics]
        theirs = (f"*{found[0].means[place]:.3f}*" if found else "" for found in lines)
        rows.append([f"*{PUBLISHED['tss'][row][0].source}*", "", "", "", *theirs])
    header = ["", "Updates", "Minutes: training, all", "Samples", *map(str.upper, metrics)]
    return table(header, rows)


def regular() -> str:
    rows = []
    for t in REGULAR:
        tss, swd, mssim = (cell(by_seed("regular", m, t)) for m in ("tss", "swd", "mssim"))
        sizes = [cell([r[key] for r in records("regular", t)], 0) for key in ("reach", "seconds")]
        rows.append([t, tss, real(t, "tss"), swd, real(t, "swd"), mssim, *sizes])
    header = ["", "TSS", "TSS, real", "SWD", "SWD, real", "MSSIM", "Filter size", "Seconds"]
    return table(header, rows)


def large_samples() -> str:
    kinds = ("sample", "tileable", "not_tileable")
    rows = [
        [
            t,
            f"{r['seconds']:.1f}",
            *(f"{r[k]['mean']:.3f}, {r[k]['worst']:.3f}" for k in kinds),
        ]
        for t, r in stored("large_samples").items()
    ]
    return table(["", "Seconds", "512x512", "Tileable, 2x2", "Not tileable, 2x2"], rows)


def iterations() -> str:
    results = stored("iterations")
    counts = list(next(iter(results.values()), {}))
    rows = [
        [
            f"{LABELS[group]}, {name}",
            *(cell([results[f"{group}/{sampler}/{t}"][n] for t in BENCHMARK]) for n in counts),
        ]
        for group in ("cgrbm", "gao_roth")
        for sampler, name in (("gibbs", "Gibbs"), ("deterministic", "Algorithm 1"))
    ]
    return table(["Iterations", *counts], rows)


def samplers() -> str:
    rows = [
        [
            LABELS[model],
            name,
            ratio([trials[key]["seconds"]], [trials["gibbs"]["seconds"]]),
            *(cell([trials[key][m]]) for m in ("tss", "swd", "mssim")),
        ]
        for model, trials in stored("samplers").items()
        for key, name in (("gibbs", "Gibbs"), ("hmc", "HMC"))
    ]
    return table(["", "Sampler", "Time", "TSS", "SWD", "MSSIM"], rows)


def parts() -> dict[str, str]:
    sections = (
        *(seeds, times, extra_tss, presets, regular, large_samples, iterations, samplers),
        *(report_studies.depth, report_studies.unlabelled),
        *(report_studies.families, report_studies.filter_variants, report_studies.irregular),
    )
    found = {section.__name__: section() for section in sections}
    found |= report_claims.parts()
    found |= {metric: scores(metric) for metric in ("tss", "swd", "mssim", "ncc")}
    return found | {name: cell([value]) for name, value in stored("hidden_covariance").items()}
