"""The parts of page/deep.md."""

from experiments import depth as depth_study
from experiments.harness import stored
from experiments.markdown import cell, listed, table
from experiments.rows import EIGHT

_LAGS = (10, 50, 200)


def depth() -> str:
    results, rows = stored("depth"), []
    for network in depth_study.NETWORKS:
        found = [results.get(f"{texture}/{network}") for texture in depth_study.TEXTURES]
        mixing = results.get(f"D103/{network}", {}).get("mixing")
        decay = ["not run"] * 2
        if mixing:  # rendering noise lowers R by the same factor at every lag from 1
            decay = [cell([mixing[1]]), listed(mixing[lag] / mixing[1] for lag in _LAGS)]
        rows.append([network, *(listed(r["swd"]) if r else "not run" for r in found), *decay])
    header = ["Rules, from the bottom", *depth_study.TEXTURES, "R(1)", f"R{_LAGS} / R(1)"]
    return table(header, rows)


def unlabelled() -> str:
    labels = {"tssdbn": "TssDBN, 3 layers", "tssrbm": "TssRBM, 128 filters", "real": "Real crops"}
    rows = []
    for name, label in labels.items():
        record = stored("unlabelled")[name]
        counts = [record["counts"][texture] for texture in EIGHT]
        rows.append([label, *counts, record["mixed"], sum(map(bool, counts))])
    return table(["", *EIGHT, "Mixed", "Textures shown"], rows)


def parts() -> dict[str, str]:
    return {part.__name__: part() for part in (depth, unlabelled)}
