"""The fields' single-site sweep, in one launch for each colour of `Cliques.colouring`."""

from typing import NamedTuple

import numpy as np
import torch
import triton
import triton.language as tl
from torch import Tensor

from texgen.kernels import cuda
from texgen.layers.cliques import Cliques

_ROLES_AT_ONCE = 32


class Roles(NamedTuple):
    """The R cliques through a pixel: it is each member of each feature in turn.

    A clique of fewer than k members is filled up with the pixel itself, at no weight.
    """

    down: Tensor  # (k, R): from the pixel to each member
    across: Tensor  # (k, R)
    weights: Tensor  # (k, R)
    orders: Tensor  # (R,): the number of members, the largest first
    shifts: Tensor  # (R,)
    starts: Tensor  # (R,)
    binary: Tensor  # (R,)


def roles(cliques: Cliques, device: torch.device) -> Roles:
    features = cliques.features
    by_order = sorted(range(len(features)), key=lambda f: -len(features[f].offsets))
    pairs = [(f, offset) for f in by_order for offset in features[f].offsets]
    steps = np.zeros((2, len(features[by_order[0]].offsets), len(pairs)), np.int32)
    weights, owners = np.zeros(steps.shape[1:], np.float32), [f for f, _ in pairs]
    for role, (f, offset) in enumerate(pairs):
        order = len(features[f].offsets)
        steps[:, :order, role] = np.subtract(features[f].offsets, offset).T
        weights[:order, role] = cliques.codings[f][0]
    each = (
        np.array([len(features[f].offsets) for f in owners], np.int32),
        np.array([cliques.codings[f][1] for f in owners], np.float32),
        cliques.starts[owners].astype(np.int32),
        np.array([features[f].kind == "bp" for f in owners], np.int32),
    )
    return Roles(*(torch.tensor(part, device=device) for part in (*steps, weights, *each)))


def sweep(
    cliques: Cliques,
    table: Roles,
    pictures: Tensor,
    theta: Tensor,
    free: Tensor | None,
    generator: torch.Generator,
) -> Tensor:
    """`Cliques.sweep`, given the `table` of its roles."""
    out = pictures.to(torch.uint8, memory_format=torch.contiguous_format, copy=True)
    (colours, slope), (count, height, width) = cliques.colouring, out.shape
    in_row, choices = -(-width // colours), triton.next_power_of_2(cliques.levels)
    at_once = min(_ROLES_AT_ONCE, triton.next_power_of_2(len(table.orders)))
    total, sites = count * height * in_row, max(1, cuda.BLOCK // (at_once * choices))
    mask = None if free is None else free.expand(height, width).contiguous()
    field = theta.contiguous(), len(theta), cliques.levels, *table, len(table.orders)
    blocks = {"sites": sites, "roles": at_once, "choices": choices}
    seed = cuda.next_seed(generator, out.device)
    for colour in range(colours):
        places = total, height, width, in_row, colour, colours, slope
        cuda.launch(_sweep, -(-total // sites), out, mask, *places, *field, seed, **blocks)
    return out.to(pictures.dtype)


@triton.jit(
    do_not_specialize=[
        *("total", "height", "width", "in_row", "colour", "colours", "slope"),
        *("bins", "role_count", "seed"),
    ]
)
def _sweep(
    pictures: tl.tensor,
    free: tl.tensor,
    total: tl.tensor,
    height: tl.tensor,
    width: tl.tensor,
    in_row: tl.tensor,
    colour: tl.tensor,
    colours: tl.tensor,
    slope: tl.tensor,
    theta: tl.tensor,
    bins: tl.tensor,
    levels: tl.tensor,
    down: tl.tensor,
    across: tl.tensor,
    weights: tl.tensor,
    orders: tl.tensor,
    shifts: tl.tensor,
    starts: tl.tensor,
    binaries: tl.tensor,
    role_count: tl.tensor,
    seed: tl.tensor,
    sites: tl.constexpr,
    roles: tl.constexpr,
    choices: tl.constexpr,
) -> None:
    """Draw the pixels of one colour. The three axes are sites, roles and the levels to try."""
    site = tl.program_id(0) * sites + tl.arange(0, sites)
    y = site // in_row % height
    x = (colour + (colours - slope) * (y % colours)) % colours + site % in_row * colours
    pixel, moves = site // in_row * width + x, (site < total) & (x < width)
    if free is not None:
        moves = moves & tl.load(free + y * width + x, moves, 0)
    level = tl.arange(0, choices)
    tried = level.to(tl.float32)[None, None, :]

    energy = tl.zeros((sites, choices), tl.float32)
    for done in range(0, role_count, roles):
        role = tl.minimum(done + tl.arange(0, roles), role_count - 1)
        whole = moves[:, None] & (done + tl.arange(0, roles) < role_count)[None, :]
        binary = (tl.load(binaries + role) != 0)[None, :, None]
        first = tl.zeros((sites, roles, choices), tl.float32)
        sums = first + tl.load(shifts + role)[None, :, None]
        for member in range(tl.load(orders + done)):
            own = member * role_count + role
            dy, dx = tl.load(down + own)[None, :], tl.load(across + own)[None, :]
            v, u = y[:, None] + dy, x[:, None] + dx
            whole = whole & (v >= 0) & (v < height) & (u >= 0) & (u < width)
            seen = tl.load(pictures + pixel[:, None] + dy * width + dx, whole, 0).to(tl.float32)
            value = tl.where(((dy == 0) & (dx == 0))[:, :, None], tried, seen[:, :, None])
            first = tl.where(member == 0, value, first)
            term = tl.where(binary, (first < value).to(tl.float32), value)
            sums += tl.load(weights + own)[None, :, None] * term
        chosen = sums.to(tl.int32) + tl.load(starts + role)[None, :, None]
        counted = whole[:, :, None] & (chosen >= 0) & (chosen < bins)
        energy += tl.sum(tl.load(theta + chosen, counted, 0.0), 1)

    energy = tl.where(level[None, :] < levels, energy, float("inf"))
    odds = tl.exp(tl.min(energy, 1)[:, None] - energy)
    goal = tl.rand(seed, pixel) * tl.sum(odds, 1)
    drawn = tl.sum((tl.cumsum(odds, 1) < goal[:, None]).to(tl.int32), 1)
    tl.store(pictures + pixel, tl.minimum(drawn, levels - 1).to(tl.uint8), moves)
