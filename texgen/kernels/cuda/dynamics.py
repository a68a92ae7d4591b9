"""The functions of `layers.dynamics`, each in one launch."""

import torch
import triton
import triton.language as tl
from torch import Tensor

from texgen.kernels import cuda


def leapfrog_step(
    x: Tensor, momentum: Tensor, gradient: Tensor, size: Tensor, kick: float
) -> tuple[Tensor, Tensor]:
    moved, pushed = x.new_empty(x.shape), x.new_empty(x.shape)
    given = (t.contiguous() for t in (x, momentum.expand_as(x), gradient.expand_as(x)))
    layout = *x.shape[1:], *size.expand_as(x).stride()
    cuda.launch_over(_leapfrog_step, moved, pushed, *given, size, *layout, float(kick))
    return moved, pushed


def metropolis(
    points: tuple[Tensor, Tensor],
    momenta: tuple[Tensor, Tensor],
    energies: tuple[Tensor, Tensor],
    generator: torch.Generator,
    temperature: float,
) -> tuple[Tensor, Tensor]:
    x = points[0]
    out, chance = x.new_empty(x.shape), x.new_empty(len(x))
    given = (t.contiguous() for t in (*points, *momenta, *energies))
    draw, count = (float(temperature), cuda.next_seed(generator, x.device)), x[0].numel()
    block = min(cuda.BLOCK, triton.next_power_of_2(count))
    chains = cuda.BLOCK // block
    sizes = {"chains": chains, "block": block}
    cuda.launch(
        _metropolis, -(-len(x) // chains), out, len(x), count, chance, *given, *draw, **sizes
    )
    return out, chance


@triton.jit(do_not_specialize=["count", "height", "width", "by_chain", "by_channel", "by_row"])
def _leapfrog_step(
    moved: tl.tensor,
    count: tl.tensor,
    pushed: tl.tensor,
    points: tl.tensor,
    momenta: tl.tensor,
    gradients: tl.tensor,
    sizes: tl.tensor,
    channels: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    by_chain: tl.tensor,
    by_channel: tl.tensor,
    by_row: tl.tensor,
    by_column: tl.tensor,
    kick: tl.tensor,
    block: tl.constexpr,
) -> None:
    at = tl.program_id(0) * block + tl.arange(0, block)
    real, plane = at < count, at // (height * width)
    own = plane // channels * by_chain + plane % channels * by_channel
    size = tl.load(sizes + own + at // width % height * by_row + at % width * by_column, real, 0.0)
    momentum = tl.load(momenta + at, real, 0.0) - kick * size * tl.load(gradients + at, real, 0.0)
    tl.store(pushed + at, momentum, real)
    tl.store(moved + at, tl.load(points + at, real, 0.0) + size * momentum, real)


@triton.jit(do_not_specialize=["total", "count", "seed"])
def _metropolis(
    out: tl.tensor,
    total: tl.tensor,
    count: tl.tensor,
    chances: tl.tensor,
    start: tl.tensor,
    end: tl.tensor,
    first_momenta: tl.tensor,
    last_momenta: tl.tensor,
    before: tl.tensor,
    after: tl.tensor,
    temperature: tl.tensor,
    seed: tl.tensor,
    chains: tl.constexpr,
    block: tl.constexpr,
) -> None:
    """Each program takes whole chains of `count` numbers: one, unless they are small."""
    chain, lanes = tl.program_id(0) * chains + tl.arange(0, chains), tl.arange(0, block)[None, :]
    exists, places = chain < total, chain[:, None] * count + lanes
    twice_kinetic = tl.zeros((chains, block), tl.float32)
    for done in range(0, count, block):
        at, real = places + done, exists[:, None] & (done + lanes < count)
        first, last = tl.load(first_momenta + at, real, 0.0), tl.load(last_momenta + at, real, 0.0)
        twice_kinetic += (last - first) * (last + first)
    potential = tl.load(after + chain, exists, 0.0) - tl.load(before + chain, exists, 0.0)
    rise = (potential + tl.sum(twice_kinetic, 1) / 2) / temperature
    chance = tl.where(tl.abs(rise) < float("inf"), tl.exp(-tl.maximum(rise, 0.0)), 0.0)
    accepted = (tl.rand(seed, chain) < chance)[:, None]
    tl.store(chances + chain, chance, exists)
    for done in range(0, count, block):
        at, real = places + done, exists[:, None] & (done + lanes < count)
        chosen = tl.where(accepted, tl.load(end + at, real, 0.0), tl.load(start + at, real, 0.0))
        tl.store(out + at, chosen, real)
