"""The rows of the benchmark. To add a model, add its runs, and its lines in published.py."""

from experiments.harness import Run

BENCHMARK = ("D6", "D21", "D53", "D77")
EIGHT = (*BENCHMARK, "D4", "D16", "D68", "D103")
REGULAR = ("D20", "D34", "D52", "D55", "D101")

_DETERMINISTIC = {"deterministic": {"name": "deterministic"}}
_AVERAGED = {"averaged": {"average": 50}}
_FEWER = {"metrics.samples": 64, "metrics.fills": 2}
_ALGORITHM_1 = {"deterministic": {"name": "deterministic", "grow": False}}


def default(texture: str, seed: int = 0) -> Run:
    return Run("cgrbm", texture, seed, {"model": "cgrbm"}, {**_DETERMINISTIC, **_AVERAGED})


def gao_roth(texture: str) -> Run:
    filters = {"model.filters": 20} if texture == "D77" else {}
    return Run("gao_roth", texture, 0, {"experiment": "gao_roth"} | filters, _ALGORITHM_1)


def _one_seed(model: str) -> list[Run]:
    return [Run(model, texture, 0, {"model": model}) for texture in BENCHMARK]


RUNS = {
    "cgrbm": [default(texture, seed) for seed in range(3) for texture in BENCHMARK],
    "gao_roth": [gao_roth(texture) for texture in BENCHMARK],
    "efros_leung": _one_seed("efros_leung"),
    "quilting": _one_seed("quilting"),
    "regular": [
        Run("regular", texture, 0, {"model": "cgrbm", "metrics.fills": 1}) for texture in REGULAR
    ],
    **{model: _one_seed(model) for model in ("tm", "tmpot", "tpot", "foe", "bifoe")},
    **{model: _one_seed(model) for model in ("tssrbm", "tssdbn", "tgdbn")},
    "multi_tm": [Run("multi_tm", f"[{','.join(EIGHT)}]", 0, {"model": "multi_tm", **_FEWER})],
}
