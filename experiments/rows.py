"""The rows of the benchmark. To add a model, add its runs, and its lines in published.py."""

from collections.abc import Mapping
from typing import Any

from experiments.harness import Run

BENCHMARK = ("D6", "D21", "D53", "D77")
EIGHT = (*BENCHMARK, "D4", "D16", "D68", "D103")
REGULAR = ("D20", "D34", "D52", "D55", "D101")

_DETERMINISTIC = {"deterministic": {"name": "deterministic"}}
_AVERAGED = {"averaged": {"average": 50}}
_FEWER = {"metrics.samples": 32, "metrics.fills": 1}
_EXTRA = {"metrics.extra_tss": True}
_ALGORITHM_1 = {"deterministic": {"name": "deterministic", "grow": False}}


def default(texture: str, seed: int = 0) -> Run:
    return Run("cgrbm", texture, seed, {"model": "cgrbm"}, {**_DETERMINISTIC, **_AVERAGED})


def gao_roth(texture: str) -> Run:
    filters = {"model.filters": 20} if texture == "D77" else {}
    return Run("gao_roth", texture, 0, {"experiment": "gao_roth"} | filters, _ALGORITHM_1)


def _seeds(model: str, count: int = 1, scoring: Mapping[str, Any] | None = None) -> list[Run]:
    overrides = {"model": model, **(scoring or {})}
    return [Run(model, t, seed, overrides) for seed in range(count) for t in BENCHMARK]


def multi_tm(filters: int = 128) -> Run:
    group = "multi_tm" if filters == 128 else f"multi_tm_{filters}"
    overrides = {"model": "multi_tm", "model.filters": filters, **_FEWER}
    return Run(group, f"[{','.join(EIGHT)}]", 0, overrides)


RUNS = {
    "cgrbm": [default(texture, seed) for seed in range(3) for texture in BENCHMARK],
    "gao_roth": [gao_roth(texture) for texture in BENCHMARK],
    **{
        preset: [Run(preset, texture, 0, {"experiment": preset}) for texture in BENCHMARK]
        for preset in ("cgrbm_clean", "cgrbm_typical")
    },
    "regular": [
        Run("regular", texture, 0, {"model": "cgrbm", "metrics.fills": 1}) for texture in REGULAR
    ],
    "tm": _seeds("tm", 1, _EXTRA) + _seeds("tm", 3)[len(BENCHMARK) :],
    "tmpot": _seeds("tmpot", 1, _FEWER | _EXTRA),
    **{model: _seeds(model, 3) for model in ("tssrbm", "tssdbn")},
    **{model: _seeds(model) for model in ("tpot", "foe", "bifoe", "tgdbn")},
    **{model: _seeds(model) for model in ("efros_leung", "quilting")},
    **{run.group: [run] for run in map(multi_tm, (96, 128, 256))},
}
