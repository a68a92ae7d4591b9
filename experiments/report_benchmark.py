"""The tables of page/benchmark.md."""

from experiments import report_studies
from experiments.harness import Record, stored
from experiments.markdown import cell, table
from experiments.rows import BENCHMARK, PUBLISHED, REGULAR

LABELS = {
    "cgrbm": "cGRBM, default",
    "cgrbm/deterministic": "cGRBM, default, Algorithm 1",
    "cgrbm/averaged": "cGRBM, default, mean of 50 sweeps",
    "gao_roth": "cGRBM, `gao_roth`",
    "gao_roth/deterministic": "cGRBM, `gao_roth`, Algorithm 1",
    "tssdbn": "TssDBN, 2 layers",
    "tssrbm": "TssRBM",
    "tgdbn": "TGDBN, 2 layers",
    "tm": "Tm",
    "tmpot": "TmPoT",
    "multi_tm": "Multi-Tm",
    "tpot": "TPoT",
    "foe": "FoE",
    "bifoe": "BiFoE",
    "efros_leung": "Efros-Leung",
    "quilting": "Quilting",
}


def records(group: str, texture: str) -> list[Record]:
    """One for each seed. A model of several textures has the same record for them all."""
    return [r for key, r in stored(group).items() if texture in key.split("/")[0].split("+")]


def by_seed(row: str, metric: str, texture: str) -> list[float]:
    group, _, variant = row.partition("/")
    found = [r["variants"][variant] if variant else r["scores"] for r in records(group, texture)]
    return [s.get(f"{metric}/{texture}", s[metric])["mean"] for s in found if metric in s]


def scores(metric: str) -> str:
    rows = []
    for row, label in LABELS.items():
        values = [by_seed(row, metric, texture) for texture in BENCHMARK]
        if any(values) or row in PUBLISHED.get(metric, {}):
            rows.append([f"**{label}**", *map(cell, values)])
        for source, means in PUBLISHED.get(metric, {}).get(row, {}).items():
            rows.append([f"*published, {source}*", *(f"*{mean:.3f}*" for mean in means)])
    if metric in ("tss", "swd"):
        rows.append(["Real patches", *(real(texture, metric) for texture in BENCHMARK)])
    return table(["", *BENCHMARK], rows)


def real(texture: str, metric: str) -> str:
    return cell([stored("real")[texture][metric]["mean"]])


def seeds() -> str:
    def each(metric: str, texture: str) -> str:
        return ", ".join(cell([value]) for value in by_seed("cgrbm", metric, texture))

    rows = [[t, *(each(metric, t) for metric in ("tss", "mssim", "swd"))] for t in BENCHMARK]
    return table(["", "TSS", "MSSIM", "SWD"], rows)


def times() -> str:
    rows = []
    for group in (row for row in LABELS if "/" not in row and stored(row)):
        runs = [records(group, texture) for texture in BENCHMARK]
        seconds = [cell([run["seconds"] for run in some], 0) for some in runs]
        machines = sorted({run["machine"] for some in runs for run in some})
        rows.append([LABELS[group], len(runs[0]), *seconds, "; ".join(machines)])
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
            r["on"],
        ]
        for t, r in stored("large_samples").items()
    ]
    return table(["", "Seconds", "512x512", "Tileable, 2x2", "Not tileable, 2x2", "On"], rows)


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
            f"{r['seconds']:.1f}",
            *(cell([r[m]]) for m in ("tss", "swd", "mssim")),
        ]
        for model, trials in stored("samplers").items()
        for name, r in trials.items()
    ]
    return table(["", "Sampler", "Seconds", "TSS", "SWD", "MSSIM"], rows)


def parts() -> dict[str, str]:
    sections = (
        *(seeds, times, regular, large_samples, iterations, samplers),
        *(report_studies.depth, report_studies.unlabelled),
        *(report_studies.families, report_studies.filter_variants, report_studies.irregular),
    )
    found = {section.__name__: section() for section in sections}
    found |= {metric: scores(metric) for metric in ("tss", "swd", "mssim", "ncc")}
    return found | {name: cell([value]) for name, value in stored("hidden_covariance").items()}
