"""Devices, random generators, and the state of the program that texgen runs in."""

import ctypes
import os
import sys
import threading
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import Any

import numpy as np
import torch

from texgen.errors import TexgenError, integer


def pick_device(
    name: str | torch.device, prefers_cpu: Callable[[], bool] | None = None
) -> torch.device:
    """The device called `name`. `auto` is a CUDA GPU if there is one, unless `prefers_cpu()`."""
    if name == "auto":
        gpu = torch.cuda.is_available() and not (prefers_cpu and prefers_cpu())
        name = "cuda" if gpu else "cpu"
    try:
        device = torch.device(str(name))
    except RuntimeError:
        device = None
    if device is None or device.type not in ("cpu", "cuda", "mps"):
        raise TexgenError(f"Unknown device {name!r}. Use auto, cpu, cuda, cuda:N or mps.")
    if device.type != "cpu":
        apple = device.type == "mps"
        gpus = int(torch.backends.mps.is_available()) if apple else torch.cuda.device_count()
        if (device.index or 0) >= gpus:
            kind = "Apple GPU" if apple else "GPU"
            found = f"only {gpus} {kind}(s), numbered from 0" if gpus else f"no {kind}"
            raise TexgenError(f"device={name}, but PyTorch finds {found}. Use device=auto or cpu.")
    return device


def seeded(seed: int, device: torch.device | str = "cpu", stream: str = "") -> torch.Generator:
    """A generator for `seed`. Streams with different names are independent of each other."""
    entropy = np.random.SeedSequence([integer("seed", seed, 0), *stream.encode()])
    return torch.Generator(device).manual_seed(int(entropy.generate_state(1, np.uint64)[0]))


def check_generator(generator: torch.Generator | None, device: torch.device) -> None:
    """Refuse a generator that cannot draw on `device`."""
    if generator is not None and device.type not in (generator.device.type, "meta"):
        raise TexgenError(
            f"The generator is on {generator.device}, but the tensors are on {device}. "
            f'Use torch.Generator("{device}").'
        )


@contextmanager
def reproducible() -> Iterator[None]:
    """Work in full float32 and with fixed algorithms, and put torch's settings back afterwards.

    TF32 and autocast round so coarsely that the error in an image's energy swamps HMC's test.
    """
    if torch.compiler.is_compiling():  # a compiler cannot follow a change of settings
        yield
        return
    with ExitStack() as stack:
        stack.enter_context(_FULL_PRECISION)
        for device in ("cpu", "cuda", "mps"):
            if torch.is_autocast_enabled(device):
                stack.enter_context(torch.autocast(device, enabled=False))
        yield


class _FullPrecision:
    """All threads share torch's settings: the first in sets them, the last out restores them."""

    def __init__(self) -> None:
        self.lock, self.users, self.undo = threading.Lock(), 0, ExitStack()
        self.holds_cudnn = False

    def __enter__(self) -> None:
        with self.lock:
            if not self.users:
                self._hold_products()
            if not self.holds_cudnn and torch.cuda.is_initialized():
                self._hold_cudnn()
            self.users += 1

    def __exit__(self, *_: object) -> None:
        with self.lock:
            self.users -= 1
            if not self.users:
                self.undo.close()

    # torch has an older and a newer switch for each precision. Reading the older raises an error
    # if the two disagree, so both are set, unless the program has already set them apart.

    def _hold_products(self) -> None:
        backends: Any = torch.backends
        matmul = "highest"
        with suppress(RuntimeError):
            matmul = torch.get_float32_matmul_precision()
        self._to_ieee(backends.cuda.matmul, backends.mkldnn.matmul, backends.mkldnn.conv)
        if matmul != "highest":
            self.undo.callback(torch.set_float32_matmul_precision, matmul)
            torch.set_float32_matmul_precision("highest")

    def _hold_cudnn(self) -> None:
        cudnn: Any = torch.backends.cudnn
        self._change(self, "holds_cudnn", True)
        self._change(cudnn, "benchmark", False)
        self._change(cudnn, "deterministic", True)
        with suppress(RuntimeError):
            self._change(cudnn, "allow_tf32", False)
        self._to_ieee(cudnn.conv, cudnn.rnn)

    def _change(self, owner: Any, name: str, value: object) -> None:
        if (before := getattr(owner, name)) != value:
            setattr(owner, name, value)
            self.undo.callback(setattr, owner, name, before)

    def _to_ieee(self, *switches: Any) -> None:
        def restore(switch: Any, before: str) -> None:
            switch.fp32_precision = "none"  # one that followed its parent goes on doing so
            if switch.fp32_precision != before:
                switch.fp32_precision = before

        for switch in switches:
            if (before := switch.fp32_precision) != "ieee":
                switch.fp32_precision = "ieee"
                self.undo.callback(restore, switch, before)


_FULL_PRECISION = _FullPrecision()


def eager(*tensors: torch.Tensor) -> bool:
    """Whether `tensors` may go to a kernel that torch cannot see into.

    They may not while autograd, a tracer, a compiler or `torch.func` is following them.
    """
    if torch.compiler.is_compiling() or torch.jit.is_tracing():
        return False
    if torch._C._are_functorch_transforms_active() or torch.autograd.forward_ad._current_level >= 0:
        return False
    followed = torch.is_grad_enabled()
    return all(
        type(t) in (torch.Tensor, torch.nn.Parameter) and not (followed and t.requires_grad)
        for t in tensors
    )


def in_double(x: torch.Tensor) -> torch.Tensor:
    """`x` in float64. Apple's GPUs have none, so from there it moves to the CPU."""
    return (x.cpu() if x.is_mps else x).double()


def noise_like(x: torch.Tensor, generator: torch.Generator | None) -> torch.Tensor:
    """Standard normal noise in the shape of `x`."""
    check_generator(generator, x.device)
    return torch.randn(x.shape, generator=generator, device=x.device, dtype=x.dtype)


def uniform_like(x: torch.Tensor, generator: torch.Generator | None) -> torch.Tensor:
    """Uniform noise in 0..1 in the shape and memory layout of `x`."""
    check_generator(generator, x.device)
    return torch.empty_like(x).uniform_(generator=generator)


def input_gradient(energy: Callable[[torch.Tensor], torch.Tensor], x: torch.Tensor) -> torch.Tensor:
    """The gradient of `energy`, a function from (N, C, H, W) to (N,), by autograd."""
    with torch.inference_mode(False), torch.enable_grad():
        x = (x.clone() if x.is_inference() else x.detach()).requires_grad_()
        return torch.autograd.grad(energy(x).sum(), x)[0]


def _rest_threads_before_forks() -> None:
    """GNU OpenMP hangs in a forked process if its parent had threads, as it has after any work.

    So they are released before each fork. Both processes start new ones when they need them.
    """
    with suppress(OSError, AttributeError):
        release = ctypes.CDLL("libgomp.so.1", os.RTLD_NOLOAD).omp_pause_resource_all
        os.register_at_fork(before=partial(release, 1))


if sys.platform == "linux":
    _rest_threads_before_forks()
