"""Following chains, to see how fast they mix."""

import torch
from torch import Tensor

from texgen.imaging.patches import centre
from texgen.metrics import chain_autocorrelation
from texgen.models import ChainModel
from texgen.models.context import evaluating
from texgen.runtime import reproducible
from texgen.samplers import Sampler
from texgen.tasks.chains import burn_in

_CHAINS, _SIDE = 4, 98


@torch.no_grad()
@reproducible()
def mixing(model: ChainModel, sampler: Sampler, lags: int, generator: torch.Generator) -> Tensor:
    """R(tau) (lags + 1,), as the mean over a few chains of 3 * `lags` sweeps after burn-in."""
    with evaluating(model):
        state = burn_in(model, sampler, model.blank(_CHAINS, (_SIDE, _SIDE)), generator)
        frames = []
        for _ in range(3 * lags):
            state, _ = sampler.step(model.driver, state, generator, sampler.temperature)
            frames.append(centre(model.render(state.x, generator, sampler.temperature), _SIDE))
    return chain_autocorrelation(torch.stack(frames), lags).mean(0)
