"""Making pictures by running a Markov chain: samples, tiles and fills."""

from collections.abc import Iterator

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage
from torch import Tensor

from texgen import progress
from texgen.imaging.holes import surroundings
from texgen.imaging.patches import centre, wrap
from texgen.models import ChainModel
from texgen.samplers import Sampler, State
from texgen.tasks.growth import from_noise
from texgen.tasks.tiling import fold, room_to_fold

_PIXELS_AT_ONCE = 2**19
_HEALING_SWEEPS = 10
_PIXELS_PER_SWEEP = 1.5  # the speed at which a deep hole opens


def batches(count: int, pixels: int) -> Iterator[slice]:
    """Split `count` images of `pixels` each, so that memory does not grow with the count."""
    step = max(1, _PIXELS_AT_ONCE // pixels)
    return (slice(start, min(start + step, count)) for start in range(0, count, step))


def show(
    model: ChainModel,
    sampler: Sampler,
    state: State,
    generator: torch.Generator,
    free: Tensor | None = None,
    driven: bool = False,
) -> Tensor:
    """The chains' last conditional mean (N, C, H, W), or the mean of `average` of them.

    With `driven`, the chains are those of the model's driver.
    """
    runs, picture = (model.driver, model.render) if driven else (model, model.denoise)
    total = picture(state.x, generator, sampler.temperature)
    for _ in range(sampler.average - 1):
        state = sampler.run(runs, state, generator, 1, sampler.temperature, free)
        total = total + picture(state.x, generator, sampler.temperature)
    # Binary units would turn a chain that has diverged into a finite picture. This keeps it NaN.
    return total / sampler.average + 0 * state.x.sum((1, 2, 3), keepdim=True)


def burn_in(model: ChainModel, sampler: Sampler, like: Tensor, generator: torch.Generator) -> State:
    """Chains of the model's driver, for pictures like `like` (N, C, H, W).

    A chain fades towards its border, so it runs on a larger canvas.
    """
    driver = model.driver
    canvas = [max(side, driver.seed_side) for side in model.canvas((like.shape[2], like.shape[3]))]
    empty = like.new_empty(len(like), driver.channels, *canvas)
    return from_noise(driver, sampler, State(empty), generator)


def sample(model: ChainModel, sampler: Sampler, like: Tensor, generator: torch.Generator) -> Tensor:
    """New texture in the shape of `like` (N, C, H, W)."""
    state = burn_in(model, sampler, like, generator)
    return centre(show(model, sampler, state, generator, driven=True), *like.shape[2:])


def tile(model: ChainModel, sampler: Sampler, like: Tensor, generator: torch.Generator) -> Tensor:
    """Fold a larger sample onto a torus, then let the model heal the joins."""
    size = (like.shape[2], like.shape[3])
    larger = like.new_empty(*like.shape[:2], *room_to_fold(size, model.reach))
    state = State(fold(sample(model, sampler, larger, generator), size, model.reach))
    for _ in range(_HEALING_SWEEPS):
        state = state._replace(x=wrap(state.x, model.rim))
        state, _ = sampler.step(model, state, generator, sampler.temperature)
        state = state._replace(x=centre(state.x, *size))

    # The two sides of a join draw their hidden units apart. Blending a few pixels hides that.
    blend = min(4, *size)
    state = state._replace(x=wrap(state.x, 2 * model.rim + blend * model.stride))
    image = centre(show(model, sampler, state, generator), *(side + 2 * blend for side in size))
    return fold(image[..., blend:, blend:], size, blend, search=False)


def fill(
    model: ChainModel,
    sampler: Sampler,
    x: Tensor,
    hole: Tensor,
    generator: torch.Generator,
) -> Tensor:
    """Sample the hole given the rest. A deep one opens from its edge, if the schedule grows."""
    height, width = hole.shape
    rows, columns = surroundings(hole, 0)
    # A hole near the border gets free pixels beyond it, to keep the faded rim out of the fill.
    gaps = (columns.start, width - columns.stop, rows.start, height - rows.stop)
    pad = [max(0, model.rim + model.reach // 2 - gap) for gap in gaps]
    free = F.pad(hole, pad, value=True)
    state = State(F.pad(x, pad).masked_fill(free, 0))

    depth = ndimage.distance_transform_edt(free.cpu().numpy()) * sampler.grow
    opens_at = np.ceil((depth - 2 * model.reach).clip(0) / _PIXELS_PER_SWEEP)
    last = int(opens_at.max())
    opens = torch.from_numpy(opens_at).float().to(x.device)
    steps = max(sampler.steps, last + sampler.steps // 2)
    with progress.bar("mending", steps) as bar:
        for step in range(1, steps + 1):
            moving = free & (opens <= step) if step < last else free
            state, _ = sampler.step(model, state, generator, sampler.temperature, moving)
            bar.update()
    image = show(model, sampler, state, generator, free)
    return torch.where(hole, image[..., pad[2] : pad[2] + height, pad[0] : pad[0] + width], x)
