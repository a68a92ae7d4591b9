"""How far each pixel is from what a model expects there, given the pixels around it."""

import math
from functools import singledispatch
from itertools import product

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen import progress
from texgen.config_files import options, read
from texgen.errors import TexgenError
from texgen.imaging.patches import centre
from texgen.models import MGRF, BlockModel, EnergyModel, Model, Patches, TmPoT, model_class
from texgen.models.base import DirectModel, ExampleModel
from texgen.models.boltzmann.student_t import ProductOfT

_HOLE, _TILE = 8, 512  # pixels a side: of what a model fills in, and of what it sees at once


@singledispatch
def residual(model: Model, x: Tensor) -> Tensor:
    """The squared residual (N, 1, H, W) of standardised `x` (N, C, H, W), in any unit.

    `residual.register` adds a kind of model.
    """
    raise NotImplementedError


residual.register(ExampleModel, residual.dispatch(Model))  # these only copy, and slowly


@residual.register
def _(model: DirectModel, x: Tensor) -> Tensor:
    if unexplained := getattr(model, "unexplained", None):  # a quicker way of the model's own
        return _mean_square(unexplained(x))
    # Each pixel is hidden once, in a lattice of small holes.
    rows, columns = (torch.arange(side, device=x.device) // _HOLE % 2 for side in x.shape[2:])
    made, generator = x, torch.Generator(x.device).manual_seed(0)
    for hole in (2 * rows[:, None] + columns == turn for turn in range(4)):
        made = model.fill(x.masked_fill(hole, 0), hole, generator, False).where(hole, made)
    return _mean_square(x - made)


@residual.register
def _(model: EnergyModel, x: Tensor) -> Tensor:
    # For an RBM, this is the picture less its mean-field reconstruction, over the pixel variance.
    return _mean_square(centre(model.input_gradient(F.pad(x, [model.rim] * 4)), *x.shape[2:]))


@residual.register
def _(model: ProductOfT, x: Tensor) -> Tensor:
    # A heavy-tailed expert lets go of an outlier. On a faint copy of the picture it holds on.
    return residual.dispatch(EnergyModel)(model, x / 20)


@residual.register
def _(model: TmPoT, x: Tensor) -> Tensor:
    return residual(model.tm, x)  # the mean units hold the pattern


@residual.register
def _(model: BlockModel, x: Tensor) -> Tensor:
    likeliest = model.denoise(F.pad(x, [model.rim] * 4), torch.Generator(x.device), temperature=0)
    return _mean_square(x - centre(likeliest, *x.shape[2:]))


@residual.register
def _(model: MGRF, x: Tensor) -> Tensor:
    chances = (-model.cliques.local_energies(model.pictures(x), model.theta)).softmax(3)
    return _mean_square(x - (chances @ model.palette).movedim(3, 1))


@residual.register
def _(model: Patches, x: Tensor) -> Tensor:
    return model.distances(x)


def residual_in_tiles(model: Model, x: Tensor) -> Tensor:
    """`residual`, with the model's hidden units held for one tile at a time."""
    step = math.lcm(getattr(model, "stride", 1), 2 * _HOLE)  # so that all meet the same grid
    side, margin = (-(-length // step) * step for length in (_TILE, min(2 * model.reach, 96)))
    whole = torch.empty_like(x[:, :1])
    for top, left in product(*(range(0, length, side) for length in x.shape[2:])):
        progress.check()
        down, across = min(top, margin), min(left, margin)
        tile = x[..., top - down : top + side + margin, left - across : left + side + margin]
        inner = residual(model, tile)[..., down : down + side, across : across + side]
        whole[..., top : top + side, left : left + side] = inner
    return whole


def _mean_square(signed: Tensor) -> Tensor:
    return signed.square().mean(1, keepdim=True)


def scores_places(kind: type[Model]) -> bool:
    return residual.dispatch(kind) is not residual.dispatch(Model)


def check_scores_places(kind: type[Model]) -> None:
    if not scores_places(kind):
        own = {name: read(f"model/{name}").get("model", {}) for name in options("model")}
        able = [name for name in own if scores_places(model_class(own[name].get("name", "mgrf")))]
        raise TexgenError(
            f"model={kind.name} cannot score a place, so it cannot find defects. These can: "
            f"{', '.join(able)}."
        )
