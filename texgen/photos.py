"""New texture and mended holes straight from a photo, by `Patches`: no training, no checkpoint.

Pictures are (C, H, W) in 0..1, with any number of channels. The work is done on the CPU.
"""

from collections.abc import Mapping
from typing import Any

import torch
from torch import Tensor

from texgen.errors import TexgenError, checked_keys, flag, integer
from texgen.imaging.holes import clusters, depth_of
from texgen.models import Patches
from texgen.runtime import seeded

Settings = Mapping[str, Any] | None


def sample(
    pixels: Tensor,
    size: tuple[int, int],
    count: int = 1,
    seed: int = 0,
    tileable: bool = False,
    ignore: Tensor | None = None,
    settings: Settings = None,
) -> Tensor:
    """New texture (count, C, *size) like `pixels`, less those where the bool `ignore` is True."""
    generator = seeded(seed, "cpu", "synthesis")
    model = _model(pixels.cpu(), ignore, settings, generator)
    shape = [integer("size", side) for side in size]
    blank = torch.zeros(()).expand(integer("count", count), len(pixels), *shape)
    everything = torch.ones((), dtype=torch.bool).expand(shape)
    return model.fill(blank, everything, generator, flag("tileable", tileable)).to(pixels)


def mend(
    pixels: Tensor,
    hole: Tensor,
    seed: int = 0,
    tileable: bool = False,
    ignore: Tensor | None = None,
    settings: Settings = None,
) -> Tensor:
    """`pixels` with the bool `hole` (H, W) filled from what lies around it."""
    generator, out, hole = seeded(seed, "cpu", "inpainting"), pixels.cpu().clone(), hole.cpu()
    hidden = hole if ignore is None else hole | ignore.cpu()
    if hidden.all():
        raise TexgenError("The mask covers the whole image. To make new texture, use sample.")
    if not hole.any():
        return out.to(pixels)
    whole = [((slice(None), slice(None)), hole)]
    for region, mine in whole if tileable else clusters(hole, max(64, 3 * depth_of(hole))):
        view = out[:, *region]
        model = _model(view, hidden[region], settings, generator)
        made = model.fill(view[None], mine, generator, tileable, hidden[region], True)[0]
        view.copy_(torch.where(mine, made.clamp(0, 1), view))
    return out.to(pixels)


def edge_band(pixels: Tensor) -> Tensor:
    """Bool (H, W): the band along the edges to remake, so that the photo tiles."""
    height, width = pixels.shape[1:]
    down, across = (max(1, side // 12) for side in (height, width))
    band = torch.ones(height, width, dtype=torch.bool, device=pixels.device)
    band[down:-down, across:-across] = False
    return band


def _model(
    pixels: Tensor, hidden: Tensor | None, settings: Settings, generator: torch.Generator
) -> Patches:
    own = {key: value for key, value in (settings or {}).items() if key != "name"}
    example = pixels if hidden is None else pixels.masked_fill(hidden.cpu(), torch.nan)
    return Patches.for_example(example, generator, **checked_keys("model", own, Patches))
