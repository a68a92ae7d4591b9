"""The tuned paths beside plain PyTorch, in one run. Use an idle machine."""

import statistics
import time
from collections.abc import Callable
from functools import partial

import torch

from experiments import harness
from texgen.config import compose
from texgen.learning.divergence import Learner
from texgen.models import EnergyModel
from texgen.training import Training

_PCD = ["trainer=pcd", "trainer.chain_noise=1", "trainer.l1=0"]
_CGRBM = ["experiment=gao_roth"]
_TM = ["experiment=kivinen_williams_tm", "sampler=gibbs", "~sampler.leapfrog_steps", *_PCD]
_TMPOT = ["experiment=kivinen_williams_tmpot", *_PCD]


def _sweep(learner: Learner) -> None:
    learner.sampler.step(learner.model, learner.chains[0], learner.generator)


CASES: dict[str, tuple[list[str], Callable[[Learner], object], int]] = {
    "cGRBM, PCD update (40 x 76x76, 15 filters of 9x9)": (_CGRBM, Learner.update, 15),
    "cGRBM, Gibbs sweep (the same)": (_CGRBM, _sweep, 15),
    "Tm, PCD update with Gibbs (64 x 98x98, 11 x 32 filters of 11x11)": (_TM, Learner.update, 7),
    "TmPoT, HMC step (the same, 30 leapfrog steps)": (_TMPOT, _sweep, 1),
}


def _learner(overrides: list[str], tuned: bool) -> Learner:
    training = Training(compose([*overrides, f"model.tuned={tuned}"]), "grass")
    assert training.trainer is not None
    model = training.core
    if not tuned:  # as one would first write it: the free energy, and autograd
        for method in ("gradients", "slope"):
            setattr(model, method, partial(getattr(EnergyModel, method), model))
    return training.trainer.learner


def _milliseconds(work: Callable[[], object], repeats: int) -> float:
    """The median, after one call that compiles and allocates."""
    times = []
    for _ in range(repeats + 1):
        start = time.perf_counter()
        work()
        if torch.cuda.is_available():
            torch.cuda.synchronize()
        times.append(1000 * (time.perf_counter() - start))
    return statistics.median(times[1:])


def main() -> None:
    for name, (overrides, work, repeats) in CASES.items():
        plain, tuned = (
            _milliseconds(partial(work, _learner(overrides, path)), repeats)
            for path in (False, True)
        )
        print(f"{name}: plain {plain:.0f} ms, tuned {tuned:.1f} ms, {plain / tuned:.1f} times")
        harness.store("speed", {name: {"plain": plain, "tuned": tuned, "on": harness.machine()}})


if __name__ == "__main__":
    harness.launch(main)
