"""The tables of page/benchmark.md."""

from experiments import report_claims, report_studies
from experiments.harness import stored
from experiments.markdown import cell, listed, table
from experiments.published import PUBLISHED
from experiments.rows import BENCHMARK, REGULAR
from experiments.scores import LABELS, by_seed, records


def scores(metric: str) -> str:
    def ours(row: str, texture: str) -> str:
        mean, deviation = (cell(by_seed(row, metric, texture, key)) for key in ("mean", "std"))
        return mean if metric == "swd" else f"{mean} ± {deviation}"

    rows = []
    for row, label in LABELS.items():
        if any(by_seed(row, metric, texture) for texture in BENCHMARK):
            rows.append([f"**{label}**", *(ours(row, texture) for texture in BENCHMARK)])
        for line in PUBLISHED.get(metric, {}).get(row, []):
            pairs = zip(line.means, line.deviations, strict=True)
            rows.append([f"*{line.source}*", *(f"*{m:.3f} ± {d:.3f}*" for m, d in pairs)])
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
    rows = []
    for group in (row for row in LABELS if "/" not in row and stored(row)):
        runs = [records(group, texture) for texture in BENCHMARK]
        seconds = [cell([run["seconds"] for run in some], 0) for some in runs]
        machines = sorted({run["machine"] for some in runs for run in some})
        rows.append([LABELS[group], min(map(len, runs)), *seconds, "; ".join(machines)])
    return table(["", "Seeds", *BENCHMARK, "On"], rows)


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
            f"{trials[key]['seconds']:.1f}",
            *(cell([trials[key][m]]) for m in ("tss", "swd", "mssim")),
        ]
        for model, trials in stored("samplers").items()
        for key, name in (("gibbs", "Gibbs"), ("hmc", "HMC"))
    ]
    return table(["", "Sampler", "Seconds", "TSS", "SWD", "MSSIM"], rows)


def parts() -> dict[str, str]:
    sections = (
        *(seeds, times, regular, large_samples, iterations, samplers),
        *(report_studies.depth, report_studies.unlabelled),
        *(report_studies.families, report_studies.filter_variants, report_studies.irregular),
    )
    found = {section.__name__: section() for section in sections}
    found |= report_claims.parts()
    found |= {metric: scores(metric) for metric in ("tss", "swd", "mssim", "ncc")}
    return found | {name: cell([value]) for name, value in stored("hidden_covariance").items()}
