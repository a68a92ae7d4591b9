"""Growing a sample outwards from a seed.

A large field of noise crystallises in many places at once, and the grains meet at faults. One
seed gives one lattice. Only the strips along the front are swept, so time grows with area.
"""

from itertools import cycle

import torch

from texgen import progress
from texgen.models import ChainModel
from texgen.runtime import noise_like
from texgen.samplers import Sampler, State

Box = tuple[int, int, int, int]  # top, bottom, left, right


def from_noise(
    model: ChainModel, sampler: Sampler, like: State, generator: torch.Generator
) -> State:
    """New chains in the shape of `like`, with its adaptation."""
    size = (like.x.shape[2], like.x.shape[3])
    side = model.seed_side if sampler.grow else max(size)
    state = like._replace(x=noise_like(like.x[..., :side, :side], generator))
    state = sampler.anneal(model, state, generator, sampler.burn_in, sampler.temperature)
    return state if side >= max(size) else _grow(model, sampler, state, size, generator)


def _grow(
    model: ChainModel,
    sampler: Sampler,
    seed: State,
    size: tuple[int, int],
    generator: torch.Generator,
) -> State:
    """Chains (N, C, *size) with `seed` in the middle."""
    stride, (height, width) = model.stride, size
    canvas = model.blank(len(seed.x), size)
    top, left = (
        (a - b) // 2 // stride * stride for a, b in zip(size, seed.x.shape[2:], strict=True)
    )
    box = (top, top + seed.x.shape[2], left, left + seed.x.shape[3])
    canvas[..., box[0] : box[1], box[2] : box[3]] = seed.x

    pace, state = model.pace, seed
    sweeps = pace * sampler.growth_sweeps
    turns = cycle([(pace, 0), (0, pace)] if model.grows_by_turns else [(pace, pace)])
    settle = max(1, sampler.steps // 4)
    passes = _front_depth(model) * sampler.growth_sweeps  # over a pixel, as the front goes by
    bar = progress.bar("sampling", (height * width - _area(box)) * passes + height * width * settle)
    while box != (0, height, 0, width):
        old, (down, across) = box, next(turns)
        box = (
            max(box[0] - down, 0),
            min(box[1] + down, height),
            max(box[2] - across, 0),
            min(box[3] + across, width),
        )
        if sampler.inherit:
            grown = canvas[..., old[0] : old[1], old[2] : old[3]].clone()
            canvas[..., box[0] : box[1], box[2] : box[3]] = grown.mean((2, 3), keepdim=True)
            canvas[..., old[0] : old[1], old[2] : old[3]] = grown
        if sampler.trim:
            window = canvas[..., old[0] : old[1], old[2] : old[3]]
            inside = _uncut(old, box, model.rim, canvas.device)
            window.copy_(torch.where(inside, window, model.blank(1, (1, 1))))
        bar.update((_area(box) - _area(old)) * passes)
        for strip in _fronts(model, old, box):
            window = canvas[..., strip[0] : strip[1], strip[2] : strip[3]]
            # Pixels along a cut through grown texture stay as they are.
            free = None if strip == box else _uncut(strip, box, model.rim, canvas.device)
            state = sampler.run(
                model, state._replace(x=window), generator, sweeps, sampler.temperature, free
            )
            window.copy_(state.x)
    state = state._replace(x=canvas)
    for _ in range(settle):
        state = sampler.run(model, state, generator, 1, sampler.temperature)
        bar.update(height * width)
    bar.close()
    return state


def _front_depth(model: ChainModel) -> int:
    return 2 * model.rim + 2 * model.reach


def _fronts(model: ChainModel, old: Box, box: Box) -> list[Box]:
    """Strips along the sides of `box` that moved, or all of it where that is less work."""
    top, bottom, left, right = box
    depth = _front_depth(model)

    def behind(end: int, start: int) -> int:
        return max(start, (end - depth) // model.stride * model.stride)

    sides = [
        (top, min(top + depth, bottom), left, right),
        (behind(bottom, top), bottom, left, right),
        (top, bottom, left, min(left + depth, right)),
        (top, bottom, behind(right, left), right),
    ]
    strips = [side for side, before, now in zip(sides, old, box, strict=True) if before != now]
    return strips if sum(map(_area, strips)) < _area(box) else [box]


def _area(box: Box) -> int:
    return (box[1] - box[0]) * (box[3] - box[2])


def _uncut(strip: Box, box: Box, rim: int, device: torch.device) -> torch.Tensor:
    """The pixels of `strip`, less a rim along each side that it does not share with `box`."""
    height, width = strip[1] - strip[0], strip[3] - strip[2]
    top, bottom, left, right = (rim * (a != b) for a, b in zip(strip, box, strict=True))
    free = torch.zeros(height, width, dtype=torch.bool, device=device)
    free[top : height - bottom, left : width - right] = True
    return free
