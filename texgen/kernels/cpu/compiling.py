"""What the compiled layers share: Numba's options, and the way from tensors to its arrays."""

import numba
import numpy as np
import torch
from numpy.typing import NDArray
from torch import Tensor

Floats = NDArray[np.float32]
Offsets = NDArray[np.int64]

# No "nnan" or "ninf": a diverged model must still show its NaNs.
_FAST = {"contract", "reassoc", "arcp", "nsz"}
helper = numba.njit(fastmath=_FAST, error_model="numpy")
inlined = numba.njit(fastmath=_FAST, error_model="numpy", forceinline=True)
kernel = numba.njit(fastmath=_FAST, error_model="numpy", parallel=True, cache=True)


def compilable(*tensors: Tensor) -> bool:
    """Whether all are float32 on the CPU, and autograd is not following them."""
    followed = torch.is_grad_enabled()
    return all(
        t.is_cpu and t.dtype == torch.float32 and not (followed and t.requires_grad)
        for t in tensors
    )


def arrays(*tensors: Tensor) -> list[np.ndarray]:
    """Views for a kernel, which is also told to use as many threads as torch does."""
    threads = torch.get_num_threads()
    numba.set_num_threads(min(threads, numba.config.NUMBA_NUM_THREADS))
    if torch.get_num_threads() != threads:  # starting Numba resets the OpenMP count that they share
        torch.set_num_threads(threads)
    return [tensor.detach().contiguous().numpy() for tensor in tensors]


def stream_keys(generator: torch.Generator, *shape: int) -> NDArray[np.uint32]:
    """(*shape, 2): the start and the key of each of a kernel's random streams."""
    return torch.randint(2**32, (*shape, 2), generator=generator).numpy().astype(np.uint32)


@helper
def round_up(value: int, step: int) -> int:
    return (value + step - 1) // step * step


@helper
def tap_offsets(planes: int, plane: int, height: int, width: int, stride: int) -> Offsets:
    """Where each tap of a (planes, height, width) filter lies in a flat image."""
    offsets = np.empty(planes * height * width, np.int64)
    for t in range(offsets.size):
        offsets[t] = t // (height * width) * plane + t // width % height * stride + t % width
    return offsets


@helper
def aligned_zeros(size: int) -> Floats:
    """Zeros that start on a cache line, so that whole vectors do not straddle two."""
    spare = np.zeros(size + 16, np.float32)
    skip = (16 - np.int64(spare.ctypes.data) // 4 % 16) % 16
    return spare[skip : skip + size]


@helper
def copy(source: NDArray, target: NDArray, count: int) -> None:
    """A plain loop vectorises; Numba's slice assignment does not."""
    for i in range(count):
        target[i] = source[i]


@helper
def add_rows(source: Floats, stride: int, count: int, target: Floats, left: int) -> None:
    """Add the first `count` of each flat row of `source` to `target`, from column `left` on."""
    for y in range(len(target)):
        for x in range(count):
            target[y, np.uint64(left + x)] += source[np.uint64(y * stride + x)]
