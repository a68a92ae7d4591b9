"""Name the stored results whose recipe has changed since they were measured."""

import sys

from experiments import (
    depth,
    fields,
    gamma_sweep,
    harness,
    hidden_covariance,
    irregular,
    iterations,
    large_samples,
    likelihood,
    photos,
    presets,
    processes,
    rows,
    samplers,
    tables,
    unlabelled,
)
from experiments.harness import Run

STUDIES: dict[str, dict[str, Run]] = {  # for each file of results, the run behind each of its keys
    **{name: {run.key: run for run in runs} for name, runs in (rows.RUNS | irregular.RUNS).items()},
    **{f"field_{study}": runs for study, runs in fields.RUNS.items()},
    **photos.RUNS,
    "denoised": tables.DENOISED,
    "depth": depth.RUNS,
    "gamma_sweep": gamma_sweep.RUNS,
    "hidden_covariance": hidden_covariance.RUNS,
    "iterations": iterations.RUNS,
    "large_samples": large_samples.RUNS,
    "likelihood": likelihood.RUNS,
    "presets": presets.RUNS,
    "processes": processes.RUNS,
    "samplers": samplers.RUNS,
    "unlabelled": unlabelled.RUNS,
}


def find() -> list[str]:
    """A line for each stale result, with what has changed."""
    return [
        f"{name} {key}: {'; '.join(changes)}"
        for name, runs in STUDIES.items()
        for key, record in harness.stored(name).items()
        if key in runs and (changes := runs[key].changes_since(record))
    ]


if __name__ == "__main__":
    sys.exit("\n".join(find()) or None)
