"""The example as the levels learn from it. Its last channel says how far each pixel is known."""

import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.imaging.analysis import local_mean
from texgen.imaging.patches import halve
from texgen.runtime import uniform_like

_AVERSION = 100  # a patch that is 1% unknown is drawn e times less often


def bridged(x: Tensor, known: Tensor) -> Tensor:
    """(1, C + 1, H, W): `x` (1, C, H, W), smoothly continued where it is not `known` (H, W)."""
    if not known.all():
        x = torch.where(known, x, local_mean(x, 1.5, known))
    return torch.cat([x, known[None, None].to(x)], 1)


def halvings(picture: Tensor) -> Tensor:
    """(4, C, h, w): `picture` (1, C, H, W) halved from each pixel of its first 2x2 on."""
    height, width = (side - 1 for side in picture.shape[2:])
    starts = ((y, x) for y in (0, 1) for x in (0, 1))
    return torch.cat([halve(picture[..., y : y + height, x : x + width]) for y, x in starts])


def windows(views: Tensor, side: int) -> Tensor:
    """All patches (V, H', W', C, side, side) of `views` (V, C, H, W), without a copy."""
    return views.unfold(2, side, 1).unfold(3, side, 1).movedim(1, 3)


def draw_places(views: Tensor, side: int, count: int, generator: torch.Generator) -> Tensor:
    """Random indices (3, count) into `windows`, which shun what is unknown as far as they can."""
    sums = F.avg_pool2d(views[:, -1], (side, 1), 1)
    unknown = 1 - F.avg_pool2d(sums, (1, side), 1).clamp(max=1)
    # Few patches cover a pixel near the border, so the outermost are drawn more often.
    extra = views.new_tensor([0, side // 4, side // 4])[:, None]
    ends = views.new_tensor(unknown.shape)[:, None]
    spread = uniform_like(views.new_empty(3, 4 * count), generator) * (ends + 2 * extra) - extra
    places = spread.clamp(min=0).minimum(ends - 1).long()
    weights = torch.softmax(-_AVERSION * unknown[*places], 0)
    return places[:, torch.multinomial(weights, count, True, generator=generator)]


def principal_axes(vectors: Tensor) -> tuple[Tensor, Tensor]:
    """The mean squares (D,) of `vectors` (N, D) along their principal axes (D, D), rising."""
    values, axes = torch.linalg.eigh((vectors.T @ vectors / len(vectors)).cpu())  # MPS has no eigh
    return values.clamp(min=0).to(vectors), axes.to(vectors)


def whitening(patches: Tensor, floor: float) -> Tensor:
    """A matrix (D, D) that partly whitens `patches` (N, ...), and leaves them a deviation of 1.

    Variances under the share `floor` of their mean are noise, and are not raised further.
    """
    values, axes = principal_axes(patches.flatten(1))
    values = values + floor * values.mean() + 1e-12
    gains = values**-0.25
    return (axes * gains) @ axes.T / (gains.square() * values).mean().sqrt()
