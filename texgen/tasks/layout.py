"""Several textures in one picture. `labels` (H, W) holds the number of each pixel's texture."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.imaging.patches import centre
from texgen.models import ChainModel
from texgen.models.context import evaluating
from texgen.runtime import reproducible
from texgen.samplers import Sampler, State
from texgen.tasks.chains import show
from texgen.tasks.synthesis import synthesize


@torch.no_grad()
@reproducible()
def synthesize_layout(
    model: ChainModel, sampler: Sampler, labels: Tensor, count: int, generator: torch.Generator
) -> Tensor:
    """(count, C, H, W). Each texture grows as one lattice; then they settle against each other."""
    padded = F.pad(labels[None].float(), [model.rim] * 4, "replicate")[0].long()
    size = (padded.shape[0], padded.shape[1])
    x = sum(
        synthesize(model.given(texture), sampler, size, count, generator) * (padded == texture)
        for texture in labels.unique().tolist()
    )
    assert isinstance(x, Tensor)
    mixed = model.given(padded)
    with evaluating(mixed):
        state = sampler.run(
            mixed, State(x), generator, max(1, sampler.steps // 8), sampler.temperature
        )
        return centre(show(mixed, sampler, state, generator), *labels.shape)
