"""Training in several processes under `torchrun`. In a single process, all of this does nothing."""

import io
import os
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any

import torch
import torch.distributed as dist
from torch import Tensor

from texgen.errors import TexgenError
from texgen.runtime import pick_device

# A group that the calling program made is its own business: its ranks may learn other textures.
_JOINED = ContextVar("joined", default=False)


def size() -> int:
    return dist.get_world_size() if _JOINED.get() else 1


def rank() -> int:
    return dist.get_rank() if size() > 1 else 0


@contextmanager
def joined(device: str) -> Iterator[None]:
    """Join the other processes that `torchrun` started, if there are any."""
    # Slurm launchers set WORLD_SIZE too, for jobs that have nothing to do with each other.
    if "TORCHELASTIC_RUN_ID" not in os.environ or int(os.environ["WORLD_SIZE"]) == 1:
        yield
        return
    on_gpus = pick_device(device).type == "cuda"
    if on_gpus:
        if ":" in device:
            raise TexgenError("Under torchrun each process takes its own GPU. Use device=cuda.")
        torch.cuda.set_device(pick_device(f"cuda:{os.environ['LOCAL_RANK']}"))
    dist.init_process_group("cpu:gloo,cuda:nccl" if on_gpus else "gloo")
    token = _JOINED.set(True)
    try:
        yield
    finally:
        _JOINED.reset(token)
        dist.destroy_process_group()


def share(batch_size: int) -> int:
    """This process's part of a batch."""
    if batch_size % size():
        raise TexgenError(
            f"trainer.batch_size is {batch_size}, which {size()} processes cannot share equally. "
            f"Use a multiple of {size()}."
        )
    return batch_size // size()


@torch.no_grad()
def average(tensors: Sequence[Tensor]) -> None:
    """Replace each tensor by its mean over the processes, in one exchange."""
    if size() == 1 or not tensors:
        return
    flat = torch.cat([tensor.flatten() for tensor in tensors])
    dist.all_reduce(flat)
    parts = flat.div_(size()).split([tensor.numel() for tensor in tensors])
    for tensor, part in zip(tensors, parts, strict=True):
        tensor.copy_(part.view(tensor.shape))


def largest(*values: int) -> list[int]:
    """Each value's maximum over the processes, so that all take the same decision."""
    if size() == 1:
        return list(values)
    shared = torch.tensor(values)
    dist.all_reduce(shared, dist.ReduceOp.MAX)
    return shared.tolist()


def gather(state: dict[str, Any]) -> list[dict[str, Any]]:
    """Every process's `state`, by rank. Those of several come on the CPU."""
    if size() == 1:
        return [state]
    buffer, packed = io.BytesIO(), [b""] * size()
    torch.save(state, buffer)
    dist.all_gather_object(packed, buffer.getvalue())
    return [torch.load(io.BytesIO(data), "cpu", weights_only=True) for data in packed]
