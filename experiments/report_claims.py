"""The parts of page/claims.md."""

from statistics import fmean

from experiments.markdown import series
from experiments.rows import BENCHMARK
from experiments.scores import by_seed

_TILED = (
    "tssdbn",
    "tssrbm",
    "tgdbn",
    "tm",
    "tmpot",
    "tpot",
    "multi_tm_96",
    "multi_tm",
    "multi_tm_256",
)


def _leads(row: str, metric: str) -> str:
    """The textures on which a row's mean is above that of every tiled model."""

    def mean(row: str, texture: str) -> float:
        return fmean(by_seed(row, metric, texture))

    led = [t for t in BENCHMARK if all(mean(row, t) > mean(rival, t) for rival in _TILED)]
    return "all four" if len(led) == len(BENCHMARK) else series(led, "no texture")


def parts() -> dict[str, str]:
    losses = [
        fmean(by_seed("cgrbm", "mssim", t)) - fmean(by_seed("cgrbm/deterministic", "mssim", t))
        for t in BENCHMARK
    ]
    leads = {
        f"{row}_leads_{metric}": _leads(row, metric)
        for row in ("gao_roth", "cgrbm")
        for metric in ("tss", "mssim")
    }
    return leads | {"algorithm_1_loss": f"{max(0, *losses):.3f}"}
