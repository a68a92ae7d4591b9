"""The parts of page/cgrbm.md."""

from experiments.harness import stored
from experiments.iterations import COUNTS
from experiments.markdown import cell, table
from experiments.report_benchmark import crops
from experiments.rows import BENCHMARK, REGULAR
from experiments.scores import LABELS, by_seed, records


def regular() -> str:
    rows = []
    for t in REGULAR:
        tss, swd, mssim = (cell(by_seed("regular", m, t)) for m in ("tss", "swd", "mssim"))
        sizes = [cell([r[key] for r in records("regular", t)], 0) for key in ("reach", "seconds")]
        rows.append([t, tss, crops("real", "tss", t), swd, crops("real", "swd", t), mssim, *sizes])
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
    counts = list(map(str, COUNTS))
    rows = [
        [
            f"{LABELS[group]}, {name}",
            *(cell([results[f"{group}/{sampler}/{t}"][n] for t in BENCHMARK]) for n in counts),
        ]
        for group in ("cgrbm", "gao_roth")
        for sampler, name in (("gibbs", "Gibbs"), ("deterministic", "Algorithm 1"))
    ]
    return table(["Iterations", *counts], rows)


def parts() -> dict[str, str]:
    found = {part.__name__: part() for part in (regular, large_samples, iterations)}
    covariance = stored("hidden_covariance")["D21"]
    return found | {name: cell([covariance[name]]) for name in ("diagonal", "off_diagonal")}
