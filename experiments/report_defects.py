"""The tables of page/defects.md, and the README's figures for defects."""

from statistics import fmean

from experiments.harness import Record, stored
from experiments.markdown import table
from experiments.planted_defects import FLAWS, METHODS
from experiments.rows import BENCHMARK

LABELS = {"alone": "No model", "good": "No model, with `good=`", "cgrbm": "cGRBM"}
SETS = {"mvtec": "MVTec AD", "aitex": "AITEX", "kolektor": "KolektorSDD"}


def _runs(method: str, surfaces: str = "") -> list[Record]:
    """Of the surfaces whose names start so."""
    return [run for key, run in stored("defects").items() if key.startswith(f"{method}/{surfaces}")]


def _count(runs: list[Record], part: str, whole: str) -> str:
    return f"{sum(run[part] for run in runs)} of {sum(run[whole] for run in runs)}"


def _cells(runs: list[Record]) -> list[str]:
    aupro = fmean(run["aupro"] for run in runs)
    return [f"{aupro:.3f}", _count(runs, "found", "bad"), _count(runs, "false_alarms", "good")]


def _by(names: dict[str, str], methods: list[str]) -> str:
    rows = [
        [name, *(" / ".join(_cells(_runs(method, key))) for method in methods)]
        for key, name in names.items()
    ]
    return table(["AUPRO / found / false alarms", *(LABELS[method] for method in methods)], rows)


def summary() -> str:
    return _by(SETS, list(LABELS))


def _planted() -> str:
    rows = []
    for method in METHODS:
        runs = [stored("planted_defects")[f"{method}/{name}"] for name in BENCHMARK]
        row = [{"good": "No model", "patches": "`patches`"}.get(method) or LABELS[method]]
        for flaw in FLAWS:
            aupro, score = (fmean(run[flaw][key] for run in runs) for key in ("aupro", "score"))
            found = [run[flaw] | run for run in runs]
            row += [f"{aupro:.3f}", f"{score:.1f}", _count(found, "found", "planted")]
        rows.append([*row, f"{sum(run['clean']['alarm'] for run in runs)} of {len(runs)}"])
    measures = [text for flaw in FLAWS for text in (f"{flaw.title()}: AUPRO", "Score", "Found")]
    return table(["", *measures, "False alarms"], rows)


def _misfits() -> str:
    cases = {"clean": "Good", "all_over": "Wrong all over", "turned": "Good, but transposed"}
    rows = [
        [
            label,
            *(
                f"{stored('planted_defects')[f'{method}/{name}'][case]['misfit']:.1f}"
                for method in ("cgrbm", "patches")
                for name in BENCHMARK
            ),
        ]
        for case, label in cases.items()
    ]
    first, *others = BENCHMARK
    return table(["`misfit`", f"cGRBM: {first}", *others, f"`patches`: {first}", *others], rows)


def parts() -> dict[str, str]:
    surfaces = [key.removeprefix("alone/") for key in stored("defects") if key.startswith("alone/")]
    seconds = {key: f"{fmean(run['seconds'] for run in _runs(key)):.2f}" for key in LABELS}
    return {
        "summary": summary(),
        "surfaces": _by({name: f"`{name}`" for name in surfaces}, list(LABELS)),
        "refused": str(sum(run["refused"] for run in stored("defects").values())),
        "alone_seconds": seconds["alone"],
        "cgrbm_seconds": seconds["cgrbm"],
        "planted": _planted(),
        "misfits": _misfits(),
    }
