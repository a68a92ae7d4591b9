"""The choice between `layers.dynamics` and its kernels."""

from typing import Any

from torch import Tensor

from texgen.kernels import cuda
from texgen.layers import dynamics


def dynamics_for(tuned: bool, *tensors: Tensor) -> Any:
    """The module whose `leapfrog_step` and `metropolis` suit `tensors`."""
    return cuda.dynamics if tuned and cuda.launchable(*tensors) else dynamics
