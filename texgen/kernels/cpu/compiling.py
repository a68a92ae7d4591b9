"""What the Numba kernels share: how they are compiled, cached and run, and a few small loops."""

import hashlib
import inspect
import multiprocessing
import os
import sys
import threading
import warnings
from collections.abc import Callable
from contextlib import ExitStack
from functools import update_wrapper
from pathlib import Path
from types import FunctionType
from typing import Any

import numba
import numpy as np
import torch
from numba.core import event
from numpy.typing import NDArray

from texgen import progress
from texgen.kernels.cpu import arrays as arrays
from texgen.kernels.cpu import compilable as compilable
from texgen.kernels.cpu import stream_keys as stream_keys

Floats = NDArray[np.float32]
Offsets = NDArray[np.int64]

# No fast mathematics. A kernel from the cache has been optimised more often than a fresh one, and
# the two would round differently. So would the serial and the threaded form.
_OPTIONS = {"fastmath": False, "error_model": "numpy", "no_cfunc_wrapper": True}
# Only `prange` starts threads. Numba would also start them for each `np.zeros`.
_ONLY_PRANGE = dict.fromkeys(
    ("comprehension", "reduction", "inplace_binop", "setitem", "numpy", "stencil", "fusion"), False
)


def helper(function: Callable[..., Any], **options: Any) -> Any:
    """Compile `function` for kernels to call. Python must not call a private one of ours."""
    # A wrapper for Python takes as long to compile as a small function does.
    private = function.__name__.startswith("_") and function.__module__.startswith(
        f"{__package__}."
    )
    return numba.njit(function, no_cpython_wrapper=private, **_OPTIONS, **options)


def inlined(function: Callable[..., Any]) -> Any:
    """A `helper` that becomes part of its caller's loop."""
    return helper(function, forceinline=True)


def threads() -> int:
    """The number that a kernel runs on."""
    return 1 if _Threads.inherited else min(torch.get_num_threads(), numba.config.NUMBA_NUM_THREADS)


class Kernel:
    """A function that Python calls, whose `prange` loops use as many threads as torch does.

    It is compiled on first use, and kept in Numba's cache. With one thread, or after a fork, it
    is compiled without Numba's threads, so it never meets their limits.
    """

    def __init__(self, function: FunctionType) -> None:
        update_wrapper(self, function)
        self.py_func, self._digest = function, _digest(function.__module__)
        self._compiled: dict[bool, Any] = {}

    def __call__(self, *arguments: Any, **keywords: Any) -> Any:
        threaded = threads() > 1
        with ExitStack() as stack:
            if threaded:
                _Threads.borrow(stack)
            if threaded not in self._compiled:
                self._compiled[threaded] = self._dispatcher(threaded)
                stack.enter_context(event.install_listener("numba:compile", _Notice(stack)))
            return self._compiled[threaded](*arguments, **keywords)

    def __reduce__(self) -> str:
        return self.py_func.__qualname__  # pickled by name, as a function is

    def _dispatcher(self, threaded: bool) -> Any:
        # Numba names a cache file after the function, and watches only the function's own file.
        source = self.py_func
        twin = FunctionType(
            source.__code__, source.__globals__, None, source.__defaults__, source.__closure__
        )
        twin.__qualname__ += f"_{'threaded' if threaded else 'serial'}_{self._digest}"
        options = _OPTIONS | {"nogil": True, "parallel": threaded and dict(_ONLY_PRANGE)}
        try:
            return numba.njit(twin, cache=True, **options)
        except RuntimeError:
            warnings.warn(
                "There is no writable folder for texgen's compiled kernels, so each run compiles "
                "them again. Set NUMBA_CACHE_DIR to a folder that can be written.",
                stacklevel=1,
            )
            return numba.njit(twin, **options)


kernel: Callable[[Any], Kernel] = Kernel


def _digest(module: str) -> str:
    """A hash of the source of `module`, and of the modules here that it takes functions from."""
    names, waiting = set(), {module}
    while waiting:
        names.add(name := waiting.pop())
        homes = {
            str(getattr(value, "__module__", "")) for value in vars(sys.modules[name]).values()
        }
        waiting |= {home for home in homes - names if home.startswith(f"{__package__}.")}
    files = (Path(inspect.getfile(sys.modules[name])) for name in sorted(names))
    return hashlib.sha256(b"".join(file.read_bytes() for file in files)).hexdigest()[:8]


class _Notice(event.Listener):
    """Tells the user when Numba compiles, as opposed to loading from its cache."""

    def __init__(self, stack: ExitStack) -> None:
        self.stack, self.thread = stack, threading.get_ident()

    def on_start(self, _: Any) -> None:
        if self.thread == threading.get_ident():
            self.thread = 0
            notice = "Compiling kernels for this CPU. Later runs will reuse them."
            self.stack.enter_context(progress.compiling(notice))

    def on_end(self, _: Any) -> None:
        pass


def _threading_layer() -> str | None:
    try:
        return str(numba.threading_layer())
    except ValueError:  # none has started
        return None


def _fell_to_tbb() -> bool:
    """Whether Numba took TBB unasked. Only on Linux could it have shared torch's threads."""
    config = numba.config
    unasked = config.THREADING_LAYER == "default" and config.THREADING_LAYER_PRIORITY[0] == "tbb"
    return unasked and sys.platform == "linux" and _threading_layer() == "tbb"


class _Threads:
    """Numba's threads, which belong to the whole program."""

    # Its OpenMP layer kills a forked process that uses the threads of its parent.
    inherited = multiprocessing.parent_process() is not None and _threading_layer() == "omp"
    turn = threading.Lock()

    @classmethod
    def borrow(cls, stack: ExitStack) -> None:
        """Use as many as torch does until `stack` closes."""
        starting = _threading_layer() is None
        count, wanted, before = torch.get_num_threads(), threads(), numba.get_num_threads()
        if starting and _fell_to_tbb():
            warnings.warn(
                "Numba took TBB's threads, which fight torch's for the cores, so learning may be "
                "many times slower. Set NUMBA_THREADING_LAYER=omp, and the two will share them.",
                stacklevel=1,
            )
        if torch.get_num_threads() != count:  # starting Numba resets the OpenMP count they share
            torch.set_num_threads(count)
        if before != wanted:
            stack.callback(numba.set_num_threads, before)
            numba.set_num_threads(wanted)
        if _threading_layer() == "workqueue":  # it aborts if two Python threads use it at once
            stack.enter_context(cls.turn)

    @classmethod
    def after_fork(cls) -> None:
        cls.inherited = _threading_layer() is not None


if hasattr(os, "register_at_fork"):
    os.register_at_fork(after_in_child=_Threads.after_fork)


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
def aligned_empty(size: int) -> Floats:
    """Room that starts on a cache line, so that whole vectors do not straddle two."""
    spare = np.empty(size + 16, np.float32)
    skip = (16 - np.int64(spare.ctypes.data) // 4 % 16) % 16
    return spare[skip : skip + size]


@helper
def aligned_zeros(size: int) -> Floats:
    zeros = aligned_empty(size)
    for i in range(size):
        zeros[i] = 0
    return zeros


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
