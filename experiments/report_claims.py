"""The parts of page/benchmark.md that judge the stored scores against the published ones."""

from statistics import fmean

from experiments.markdown import listed, table
from experiments.published import PUBLISHED
from experiments.rows import BENCHMARK
from experiments.scores import LABELS, by_seed

_MARGIN, _PRESET_MARGIN = 0.02, 0.03


def _shortfalls(row: str, margin: float) -> list[str]:
    """Each score of which some seed is more than `margin` under a published one, in words."""
    found = []
    for metric, rows in PUBLISHED.items():
        for line in rows.get(row.replace("gao_roth", "cgrbm"), []):
            for texture, published in zip(BENCHMARK, line.means, strict=True):
                ours = by_seed(row, metric, texture)
                if under := [score for score in ours if round(published - score, 3) > margin]:
                    seeds = f" in {len(under)} of {len(ours)} seeds" * (len(ours) > 1)
                    figures = f"{listed(under)} against {published:.3f}"
                    found.append(f"{metric.upper()} on {texture}{seeds} ({figures})")
    return found


def _series(items: list[str], otherwise: str = "none") -> str:
    return " and ".join(filter(None, [", ".join(items[:-1]), *items[-1:]])) or otherwise


def misses() -> str:
    margins = {row: _PRESET_MARGIN if row.startswith("gao_roth") else _MARGIN for row in LABELS}
    found = {LABELS[row]: _shortfalls(row, margin) for row, margin in margins.items()}
    rows = [[label, _series(some)] for label, some in found.items() if some]
    return table(["Model", "Misses"], rows) if rows else "No score misses its margin."


def _leads(metric: str) -> str:
    """The textures on which the default cGRBM is at least level with every tiled model."""
    rivals = ("tssdbn", "tssrbm", "tgdbn", "tm", "tmpot", "multi_tm", "tpot")

    def mean(row: str, texture: str) -> float:
        return round(fmean(by_seed(row, metric, texture)), 3)

    led = [t for t in BENCHMARK if all(mean("cgrbm", t) >= mean(row, t) for row in rivals)]
    return _series(led, "no texture")


def parts() -> dict[str, str]:
    losses = [
        fmean(by_seed("cgrbm", "mssim", t)) - fmean(by_seed("cgrbm/deterministic", "mssim", t))
        for t in BENCHMARK
    ]
    return {
        "misses": misses(),
        "cgrbm_leads_tss": _leads("tss"),
        "cgrbm_leads_mssim": _leads("mssim"),
        "algorithm_1_loss": f"{max(0, *losses):.3f}",
    }
