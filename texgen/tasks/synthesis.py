"""New texture of any size, from noise."""

import torch
from torch import Tensor

from texgen.data.patches import centre, wrap
from texgen.models import ChainModel, DirectModel, Model
from texgen.runtime import reproducible
from texgen.samplers import Sampler, State
from texgen.tasks.chains import batches, show
from texgen.tasks.growth import from_noise
from texgen.tasks.tiling import fold, room_to_fold

_HEALING_SWEEPS = 10
_LEAST_CANVAS = 64  # the smallest sample still runs on about this side


@torch.no_grad()
@reproducible()
def synthesize(
    model: Model,
    sampler: Sampler | None,
    size: tuple[int, int],
    count: int,
    generator: torch.Generator,
    tileable: bool = False,
) -> Tensor:
    """(count, C, *size), on the model's device."""
    like = next(iter(model.state_dict().values()))
    out = like.new_zeros(count, model.channels, *size)
    for part in batches(count, max(size[0], _LEAST_CANVAS) * max(size[1], _LEAST_CANVAS)):
        if isinstance(model, DirectModel):
            everything = torch.ones(size, dtype=torch.bool, device=out.device)
            out[part] = model.fill(out[part], everything, generator, tileable)
        else:
            assert isinstance(model, ChainModel) and sampler is not None
            out[part] = (_tile if tileable else _sample)(model, sampler, out[part], generator)
    return out


def burn_in(model: ChainModel, sampler: Sampler, like: Tensor, generator: torch.Generator) -> State:
    """Chains of the model's driver, for pictures like `like` (N, C, H, W).

    A chain fades towards its border, so it runs on a larger canvas.
    """
    driver = model.driver
    canvas = [max(side, driver.seed_side) for side in model.canvas((like.shape[2], like.shape[3]))]
    empty = like.new_empty(len(like), driver.channels, *canvas)
    return from_noise(driver, sampler, State(empty), generator)


def _sample(
    model: ChainModel, sampler: Sampler, like: Tensor, generator: torch.Generator
) -> Tensor:
    state = burn_in(model, sampler, like, generator)
    return centre(show(model, sampler, state, generator, driven=True), *like.shape[2:])


def _tile(model: ChainModel, sampler: Sampler, like: Tensor, generator: torch.Generator) -> Tensor:
    """Fold a larger sample onto a torus, then let the model heal the joins."""
    size = (like.shape[2], like.shape[3])
    larger = like.new_empty(*like.shape[:2], *room_to_fold(size, model.reach))
    state = State(fold(_sample(model, sampler, larger, generator), size, model.reach))
    for _ in range(_HEALING_SWEEPS):
        state = state._replace(x=wrap(state.x, model.rim))
        state, _ = sampler.step(model, state, generator, sampler.temperature)
        state = state._replace(x=centre(state.x, *size))

    # The two sides of a join draw their hidden units apart. Blending a few pixels hides that.
    blend = min(4, *size)
    state = state._replace(x=wrap(state.x, 2 * model.rim + blend * model.stride))
    image = centre(show(model, sampler, state, generator), *(side + 2 * blend for side in size))
    return fold(image[..., blend:, blend:], size, blend, search=False)
