"""Triton kernels for what lies between a GPU's convolutions and matrix products.

A module of kernels is imported when it is first named, as `cuda.draws`, because Triton may be
missing. Ask `launchable` before any is used.
"""

import threading
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from hashlib import blake2b
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any

import torch
from torch import Tensor

from texgen import progress
from texgen.runtime import eager

if TYPE_CHECKING:
    from texgen.kernels.cuda import cliques, draws, dynamics, tiled  # noqa: F401

BLOCK = 1024  # the numbers that one program of a kernel works on
MOST_NUMBERS = 2**31 - 2**20  # the kernels count in 32 bits

_device_types = ["cuda"]
_verdicts: dict[torch.device, bool] = {}
_checking = threading.Lock()


def launchable(*tensors: Tensor) -> bool:
    """Whether all are float32 on one GPU whose kernels work, and nothing is following them."""
    device = tensors[0].device
    return (
        device.type in _device_types
        and eager(*tensors)
        and all(t.device == device and t.dtype == torch.float32 for t in tensors)
        and all(0 < t.numel() < MOST_NUMBERS for t in tensors)
        and works(device)
    )


def works(device: torch.device) -> bool:
    """Whether the kernels match the torch forms on `device`. If not, the first call warns."""
    if device.type == "cuda" and device.index is None:
        device = torch.device("cuda", torch.cuda.current_device())
    with _checking:
        if device not in _verdicts:
            _verdicts[device] = False
            try:
                with progress.compiling("Checking the GPU kernels. The first run compiles them."):
                    import_module(f"{__name__}.check").run(device)
                _verdicts[device] = True
            except Exception as error:  # Triton, its compiler and the driver each have their own
                reason = f"{type(error).__name__}: {str(error).strip()[:200]}"
                warnings.warn(
                    f"texgen's Triton kernels do not work on {device} ({reason}). It will use "
                    "plain PyTorch there, which gives the same results more slowly.",
                    stacklevel=1,
                )
        return _verdicts[device]


@contextmanager
def interpreted() -> Iterator[None]:
    """Send CPU tensors down the GPU's path. Triton runs it if TRITON_INTERPRET=1 was set."""
    _device_types.append("cpu")
    try:
        yield
    finally:
        _device_types.pop()


def launch(kernel: Any, programs: int, first: Tensor, *arguments: Any, **constants: Any) -> None:
    """Run so many `programs` of `kernel`, on the device of its `first` argument."""
    with torch.cuda.device(first.device) if first.is_cuda else nullcontext():
        kernel[(programs,)](first, *arguments, **constants)


def launch_over(kernel: Any, first: Tensor, *arguments: Any, **constants: Any) -> None:
    """Run `kernel(first, count, ...)` on the `count` numbers of `first`, a block at a time."""
    count = first.numel()
    launch(kernel, -(-count // BLOCK), first, count, *arguments, block=BLOCK, **constants)


def next_seed(generator: torch.Generator | None, device: torch.device) -> int:
    """The key of one launch's random stream. A GPU's generator keeps its counter on the host."""
    if device.type == "cuda":
        generator = generator or torch.cuda.default_generators[device.index]
        offset = generator.get_offset()
        generator.set_offset(offset + 4)  # torch counts in fours
        bits = int.from_bytes(blake2b(b"%d %d" % (generator.initial_seed(), offset)).digest()[:8])
    else:
        bits = int(torch.randint(2**62, (), generator=generator))
    return bits % 2**62 + 2**62  # Triton would compile again for one that fits 32 bits


def __getattr__(name: str) -> Any:
    if name.startswith("_") or not find_spec(f"{__name__}.{name}"):
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return import_module(f"{__name__}.{name}")
