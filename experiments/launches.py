"""Launches on the GPU's path. They are counted and not made, so this needs Triton but no GPU."""

from collections.abc import Callable
from functools import partial
from typing import Any
from unittest.mock import patch

import torch
from torch.utils._python_dispatch import TorchDispatchMode

from experiments.harness import Record
from texgen.kernels import cuda
from texgen.layers import BatchedTiledSharing
from texgen.layers.cliques import Feature
from texgen.models import CGRBM, MGRF, Tm, TssRBM
from texgen.runtime import noise_like, seeded
from texgen.samplers import HMC, Gibbs, State

_NO_LAUNCH = {"empty", "empty_like", "empty_strided", "new_empty", "_unsafe_view"}


class _Counter(TorchDispatchMode):
    """Counts Triton's launches, and torch's operations other than views and allocations."""

    launches = 0

    def __torch_dispatch__(self, func: Any, types: Any, args: Any = (), kwargs: Any = None) -> Any:
        self.launches += not (func.is_view or func.overloadpacket.__name__ in _NO_LAUNCH)
        return func(*args, **kwargs or {})

    def launch(self, *_: Any, **__: Any) -> None:
        self.launches += 1


def launches(work: Callable[[], object]) -> int:
    """The launches in a second call of `work`. A convolution or a matrix product counts as one."""
    counter = _Counter()
    # A GPU's generator gives a seed with no launch.
    stand_ins: dict[str, Any] = {
        "launch": counter.launch,
        "next_seed": lambda *_: 0,
        "works": lambda _: True,
    }
    with patch.multiple(cuda, **stand_ins), cuda.interpreted():
        work()
        counter.launches = 0
        with counter:
            work()
    return counter.launches


def count(tuned: bool) -> dict[str, int]:
    """The launches of each sampler's step, at a temperature and with some pixels held fixed."""
    generator, counts = seeded(0), {}
    state = State(noise_like(torch.empty(2, 1, 23, 24), generator))
    free = state.x[0, 0] > 0
    for name, kind in {"cGRBM": CGRBM, "Tm": Tm, "TssRBM": TssRBM}.items():
        model = kind(tuned=tuned)
        if not tuned and kind is not CGRBM:  # as on a GPU where the kernels fail
            model.sharing = BatchedTiledSharing(model.reach, model.reach)
        given = model, state, generator, 0.9, free
        counts[f"{name}, Gibbs sweep"] = launches(partial(Gibbs().step, *given))
        if kind is not TssRBM:
            one, two = (launches(partial(HMC(leapfrog_steps=n).step, *given)) for n in (1, 2))
            counts[f"{name}, leapfrog step"] = two - one
    field = MGRF(tuned=tuned)
    field.set_features([Feature("gld", ((0, 0), (0, 1))), Feature("bp", ((0, 0), (1, 0), (1, 1)))])
    sweep = partial(field.cliques.sweep, field.pictures(state.x), field.theta, free, generator)
    counts[f"A field of {field.cliques.colouring[0]} colours, sweep"] = launches(sweep)
    return counts


def measure() -> Record:
    plain, tuned = count(tuned=False), count(tuned=True)
    return {"counts": {name: {"plain": plain[name], "tuned": tuned[name]} for name in plain}}
