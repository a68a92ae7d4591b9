"""Numba kernels, and the way from tensors to their arrays.

Importing Numba is slow, so a module of kernels is imported when it is first named, as `cpu.full`.
"""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

from texgen.runtime import check_generator, eager

if TYPE_CHECKING:
    from texgen.kernels.cpu import (  # noqa: F401
        cliques,
        colours,
        draws,
        fourier,
        full,
        lookup,
        patch_search,
        quantiles,
        simd,
        stacked,
        states,
        tiled,
    )


def compilable(*tensors: Tensor) -> bool:
    """Whether all are float32 on the CPU, and nothing such as autograd is following them."""
    return eager(*tensors) and all(t.is_cpu and t.dtype == torch.float32 for t in tensors)


def arrays(*tensors: Tensor) -> list[np.ndarray]:
    """Contiguous arrays for a kernel. Those of contiguous tensors are views."""
    return [tensor.contiguous().numpy(force=True) for tensor in tensors]


def stream_keys(generator: torch.Generator, *shape: int) -> NDArray[np.uint32]:
    """(*shape, 2): the start and the key of each of a kernel's random streams."""
    check_generator(generator, torch.device("cpu"))
    return torch.randint(2**32, (*shape, 2), generator=generator).numpy().astype(np.uint32)


def __getattr__(name: str) -> Any:
    if name.startswith("_") or not find_spec(f"{__name__}.{name}"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
