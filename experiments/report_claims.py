"""The parts of page/claims.md."""

from statistics import fmean

from experiments.markdown import series
from experiments.rows import BENCHMARK
from experiments.scores import by_seed


def _leads(metric: str) -> str:
    """The textures on which the default cGRBM is at least level with every tiled model."""
    rivals = ("tssdbn", "tssrbm", "tgdbn", "tm", "tmpot", "multi_tm", "tpot")

    def mean(row: str, texture: str) -> float:
        return round(fmean(by_seed(row, metric, texture)), 3)

    led = [t for t in BENCHMARK if all(mean("cgrbm", t) >= mean(row, t) for row in rivals)]
    return series(led, "no texture")


def parts() -> dict[str, str]:
    losses = [
        fmean(by_seed("cgrbm", "mssim", t)) - fmean(by_seed("cgrbm/deterministic", "mssim", t))
        for t in BENCHMARK
    ]
    return {
        "cgrbm_leads_tss": _leads("tss"),
        "cgrbm_leads_mssim": _leads("mssim"),
        "algorithm_1_loss": f"{max(0, *losses):.3f}",
    }
