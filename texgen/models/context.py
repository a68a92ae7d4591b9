"""What ordinary torch layers read besides their input: their mode, and the global generator."""

from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import torch
from torch import nn

from texgen.runtime import seeded


@contextmanager
def evaluating(model: nn.Module) -> Iterator[None]:
    """Hold `model` in eval mode, so that dropout and running statistics leave its energy fixed."""
    training = [module for module in model.modules() if module.training]
    if training:
        model.eval()
    try:
        yield
    finally:
        for module in training:
            module.training = True


def is_outside(*parts: object) -> bool:
    """Whether any of these classes or instances is defined outside texgen."""
    kinds = (part if isinstance(part, type) else type(part) for part in parts if part is not None)
    return any(not kind.__module__.startswith("texgen.") for kind in kinds)


@contextmanager
def global_seed(seed: int, device: torch.device, stream: str, *parts: object) -> Iterator[None]:
    """Seed torch's global generators if any of the `parts` is from outside, and put them back.

    `nn.Conv2d` and dropout take no generator. texgen's own code always does, and leaves the
    global ones alone, since other threads may be drawing from them.
    """
    with ExitStack() as undo:
        if is_outside(*parts):
            undo.callback(torch.set_rng_state, torch.get_rng_state())
            torch.set_rng_state(seeded(seed, "cpu", stream).get_state())
            if device.type in ("cuda", "mps"):
                gpu: Any = torch.get_device_module(device)
                undo.callback(gpu.set_rng_state, gpu.get_rng_state(device), device)
                gpu.set_rng_state(seeded(seed, device, stream).get_state(), device)
        yield
