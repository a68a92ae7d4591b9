"""The tables of page/defects.md."""

from statistics import fmean

from experiments.harness import Record, stored
from experiments.markdown import table

LABELS = {
    "cgrbm": "cGRBM",
    "mgrf_bp": "Markov-Gibbs field, `mgrf_bp`",
    "pyramid": "Pyramid",
    "patches": "`patches`",
    "no_model": "*No model*",
    "gaussian": "*Gaussian patches*",
}


def _fabrics() -> list[str]:
    return sorted({key.split("/")[1] for key in stored("defects")})


def _runs(method: str, fabric: str) -> list[Record]:
    return [run for key, run in stored("defects").items() if key.startswith(f"{method}/{fabric}/")]


def means(method: str, measure: str) -> list[float]:
    """Over the seeds, for each fabric."""
    return [fmean(run[measure] for run in _runs(method, fabric)) for fabric in _fabrics()]


def _count(values: float) -> str:
    return f"{round(values, 1):g}"


def ranking() -> str:
    short = [name.rpartition("_")[2] for name in _fabrics()]
    header = [
        "",
        f"AUROC: {short[0]}",
        *short[1:],
        "Mean",
        f"AUPRO: {short[0]}",
        *short[1:],
        "Mean",
    ]
    rows = []
    for method, label in LABELS.items():
        both = (means(method, measure) for measure in ("auroc", "aupro"))
        rows.append([label, *(f"{x:.3f}" for each in both for x in (*each, fmean(each)))])
    return table(header, rows)


def decisions() -> str:
    bad, good = means("cgrbm", "bad"), sum(means("cgrbm", "good"))
    names = [
        f"{name.rpartition('_')[2]} (of {n:g})" for name, n in zip(_fabrics(), bad, strict=True)
    ]
    header = ["", f"Found: {names[0]}", *names[1:], "Share", f"False alarms (of {good:g})"]
    rows = []
    for method, label in LABELS.items():
        found, alarms = means(method, "found"), sum(means(method, "false_alarms"))
        rows.append([label, *map(_count, found), f"{sum(found) / sum(bad):.0%}", _count(alarms)])
    return table(header, rows)


def parts() -> dict[str, str]:
    keys = "bad", "refused", "found_unrefused"
    counts = {key: f"{sum(means('cgrbm', key)):.0f}" for key in keys}
    return {"ranking": ranking(), "decisions": decisions(), **counts}
