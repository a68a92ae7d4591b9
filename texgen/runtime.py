"""Devices and random generators."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager, nullcontext

import numpy as np
import torch

from texgen.errors import TexgenError, integer


def pick_device(name: str | torch.device) -> torch.device:
    """The device called `name`; `auto` is a GPU if there is one."""
    if name == "auto":
        name = "cuda" if torch.cuda.is_available() else "cpu"
    try:
        device = torch.device(str(name))
    except RuntimeError:
        device = None
    if device is None or device.type not in ("cpu", "cuda"):
        raise TexgenError(f"Unknown device {name!r}. Use auto, cpu, cuda or cuda:N.")
    gpus = torch.cuda.device_count() if device.type == "cuda" else None
    if gpus is not None and (device.index or 0) >= gpus:
        found = f"only {gpus} GPU(s), numbered from 0" if gpus else "no GPU"
        raise TexgenError(f"device={name}, but PyTorch finds {found}. Use device=auto or cpu.")
    return device


def seeded(seed: int, device: torch.device | str = "cpu", stream: str = "") -> torch.Generator:
    """A generator for `seed`. Streams with different names are independent of each other."""
    entropy = np.random.SeedSequence([integer("seed", seed, 0), *stream.encode()])
    return torch.Generator(device).manual_seed(int(entropy.generate_state(1, np.uint64)[0]))


@contextmanager
def reproducible() -> Iterator[None]:
    """Hold cuDNN to full precision and fixed algorithms, and put its settings back afterwards.

    By default it rounds to TF32, whose error in a large image's energy swamps HMC's test.
    """
    cudnn = torch.backends.cudnn
    exact = {"benchmark": False, "deterministic": True, "allow_tf32": False}
    with cudnn.flags(cudnn.enabled, **exact) if torch.cuda.is_available() else nullcontext():
        yield


def noise_like(x: torch.Tensor, generator: torch.Generator | None) -> torch.Tensor:
    """Standard normal noise in the shape of `x`."""
    return torch.randn(x.shape, generator=generator, device=x.device, dtype=x.dtype)


def uniform_like(x: torch.Tensor, generator: torch.Generator | None) -> torch.Tensor:
    """Uniform noise in 0..1 in the shape and memory layout of `x`."""
    return torch.empty_like(x).uniform_(generator=generator)


def input_gradient(energy: Callable[[torch.Tensor], torch.Tensor], x: torch.Tensor) -> torch.Tensor:
    """The gradient of `energy`, a function from (N, C, H, W) to (N,), by autograd."""
    with torch.inference_mode(False), torch.enable_grad():
        x = (x.clone() if x.is_inference() else x.detach()).requires_grad_()
        return torch.autograd.grad(energy(x).sum(), x)[0]
