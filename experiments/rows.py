"""The rows of the benchmark. To add a model, add its runs and its published means."""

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

# Means on BENCHMARK, by row and source.
PUBLISHED = {
    "tss": {
        "cgrbm": {"Gao and Roth": (0.963, 0.961, 0.965, 0.875)},
        "tm": {"Kivinen and Williams": (0.930, 0.890, 0.849, 0.866)},
        "tmpot": {"Kivinen and Williams": (0.933, 0.896, 0.853, 0.870)},
        "multi_tm": {"Kivinen and Williams": (0.930, 0.935, 0.923, 0.861)},
        "tssrbm": {"Luo et al.": (0.937, 0.948, 0.941, 0.841)},
        "tssdbn": {"Luo et al.": (0.952, 0.947, 0.950, 0.864)},
        "tgdbn": {"Luo et al.": (0.869, 0.911, 0.903, 0.780)},
        "tpot": {"Kivinen and Williams": (0.564, 0.739, 0.758, 0.687)},
        "bifoe": {"Gao and Roth": (0.757, 0.871, 0.827, 0.646)},
    },
    "mssim": {
        "cgrbm": {"Gao and Roth": (0.909, 0.928, 0.933, 0.783)},
        "cgrbm/deterministic": {"Gao and Roth": (0.899, 0.918, 0.926, 0.775)},
        "tm": {"Kivinen and Williams": (0.858, 0.866, 0.849, 0.764)},
        "tmpot": {"Kivinen and Williams": (0.863, 0.874, 0.860, 0.767)},
        "multi_tm": {"Kivinen and Williams": (0.845, 0.867, 0.855, 0.733)},
        "tpot": {"Kivinen and Williams": (0.845, 0.861, 0.894, 0.638)},
        "tssrbm": {"Luo et al.": (0.888, 0.912, 0.916, 0.763)},
        "tssdbn": {"Luo et al.": (0.889, 0.906, 0.924, 0.774)},
        "tgdbn": {"Luo et al.": (0.810, 0.849, 0.847, 0.670)},
        "efros_leung": {
            "Gao and Roth": (0.827, 0.801, 0.863, 0.632),
            "Luo et al.": (0.852, 0.857, 0.856, 0.601),
        },
    },
}
