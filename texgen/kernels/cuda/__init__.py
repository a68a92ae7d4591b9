"""Triton kernels for what lies between a GPU's convolutions and matrix products.

A module of kernels is imported when it is first named, as `cuda.draws`, because Triton may be
missing. Ask `launchable` before any is used, in a function that `falls_back`.
"""

import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext
from functools import wraps
from hashlib import blake2b
from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING, Any, ParamSpec, TypeVar

import torch
from torch import Tensor

from texgen import progress
from texgen.runtime import check_generator, eager

if TYPE_CHECKING:
    from texgen.kernels.cuda import cliques, draws, dynamics, tiled  # noqa: F401

BLOCK = 1024  # the numbers that one program of a kernel works on
MOST_NUMBERS = 2**31 - 2**20  # the kernels count in 32 bits

_device_types = ["cuda"]
_verdicts: dict[torch.device, bool] = {}
_checking = threading.RLock()

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


class _LaunchError(RuntimeError):
    """A kernel did not start, so its arguments are as they were."""


def launchable(*tensors: Tensor) -> bool:
    """Whether all are float32 on one GPU whose kernels work, and nothing is following them."""
    device = tensors[0].device
    return (
        device.type in _device_types
        and eager(*tensors)
        and all(t.device == device and t.dtype == torch.float32 for t in tensors)
        and all(0 < t.numel() < MOST_NUMBERS for t in tensors)
        # A CUDA graph would replay one random key for ever. It can capture the torch forms.
        and not (device.type == "cuda" and torch.cuda.is_current_stream_capturing())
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
            except Exception as error:
                _give_up(device, error)
        return _verdicts[device]


def _give_up(device: torch.device, error: Exception) -> None:
    _verdicts[device] = False
    cause = error.__cause__ if isinstance(error, _LaunchError) else error
    reason = f"{type(cause).__name__}: {str(cause).strip()[:200]}"
    warnings.warn(
        f"texgen's Triton kernels do not work on {device} ({reason}). It will use "
        "plain PyTorch there, which samples the same models more slowly.",
        stacklevel=1,
    )


def falls_back(choose: Callable[_Arguments, _Result]) -> Callable[_Arguments, _Result]:
    """Call `choose` again if a kernel fails to start, by when nothing there is `launchable`.

    Triton compiles a kernel anew for other constants and alignments, so any launch may fail.
    """

    @wraps(choose)
    def attempt(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        try:
            return choose(*arguments, **keywords)
        except _LaunchError:
            return choose(*arguments, **keywords)

    return attempt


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
        try:
            kernel[(programs,)](first, *arguments, **constants)
        except Exception as error:  # Triton, its compiler and the driver each have their own
            with _checking:
                if _verdicts.get(first.device):
                    _give_up(first.device, error)
            raise _LaunchError(str(error)) from error


def launch_over(kernel: Any, first: Tensor, *arguments: Any, **constants: Any) -> None:
    """Run `kernel(first, count, ...)` on the `count` numbers of `first`, a block at a time."""
    count = first.numel()
    launch(kernel, -(-count // BLOCK), first, count, *arguments, block=BLOCK, **constants)


def next_seed(generator: torch.Generator | None, device: torch.device) -> int:
    """The key of one launch's random stream. A GPU's generator keeps its counter on the host."""
    check_generator(generator, device)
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
