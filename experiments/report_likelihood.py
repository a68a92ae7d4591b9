"""The tables of held-out likelihoods."""

from experiments.harness import Record, stored
from experiments.markdown import table

_MODELS = {"cgrbm 0.03": "cGRBM", "tm": "Tm", "multi_tm": "Multi-Tm", "tssrbm": "TssRBM"}
_BASELINES = {"white": "White noise", "gaussian": "**Gaussian**"}
_COLUMNS = {"whole": "Whole square", "centre": "Centre, given the rest"}


def _bounds(record: Record) -> list[str]:
    return ["{:.2f} to {:.2f}".format(*record[column]) for column in _COLUMNS]


def parts() -> dict[str, str]:
    results = stored("likelihood")
    baselines = results["baselines"]
    rows = [[name, *_bounds(results[key])] for key, name in _MODELS.items() if key in results]
    rows += [
        [name, *(f"{baselines[key][column]:.2f}" for column in _COLUMNS)]
        for key, name in _BASELINES.items()
    ]
    gammas = [
        [
            key.removeprefix("cgrbm "),
            *_bounds(record),
            f"{record['tss']:.3f}",
            f"{record['swd']:.3f}",
        ]
        for key, record in results.items()
        if key.startswith("cgrbm ")
    ]
    return {
        "models": table(["Model", *_COLUMNS.values()], rows),
        "gammas": table(["Gamma", *_COLUMNS.values(), "TSS", "SWD"], gammas),
        "squares": str(baselines["squares"]),
        "centres": str(baselines["centres"]),
    }
