"""The choice between `layers.dynamics` and its kernels."""

from types import SimpleNamespace
from typing import Any

from torch import Tensor

from texgen.kernels import cuda
from texgen.layers import dynamics


def dynamics_for(tuned: bool, *tensors: Tensor) -> Any:
    """The `leapfrog_step` and `metropolis` that suit `tensors`."""
    return _FUSED if tuned and cuda.launchable(*tensors) else dynamics


@cuda.falls_back
def _leapfrog_step(x: Tensor, *arguments: Any) -> tuple[Tensor, Tensor]:
    step = cuda.dynamics.leapfrog_step if cuda.works(x.device) else dynamics.leapfrog_step
    return step(x, *arguments)


@cuda.falls_back
def _metropolis(points: tuple[Tensor, Tensor], *arguments: Any) -> tuple[Tensor, Tensor]:
    test = cuda.dynamics.metropolis if cuda.works(points[0].device) else dynamics.metropolis
    return test(points, *arguments)


_FUSED = SimpleNamespace(leapfrog_step=_leapfrog_step, metropolis=_metropolis)
