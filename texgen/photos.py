"""New texture and mended holes straight from a photo, as `Patches` makes them, with no training.

Pictures are (C, H, W) in 0..1, with any number of channels, and masks are bool (H, W). `settings`
are the keys of configs/model/patches.yaml. The work is done on the CPU, and a seed gives the same
result with any number of threads.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError, checked_keys, flag, integer
from texgen.imaging.holes import Piece, depth_of, pieces
from texgen.imaging.lighting import lighting, shading
from texgen.imaging.planes import from_tensor, to_tensor
from texgen.models.copying.patches import filling, synthesis
from texgen.models.copying.patches.denoising import Recipe
from texgen.models.copying.patches.guide import Guide
from texgen.models.copying.patches.library import Library
from texgen.models.copying.patches.model import numpy_generator
from texgen.runtime import seeded

Settings = Mapping[str, Any] | None

_NEAR = 32  # pixels: holes this close are filled together, and each sees at least this far
_EVENED = 0.4  # the share of the local mean colour that is set aside while a hole is filled
_BAND, _WIDE_BAND = 1 / 13, 1 / 9  # of a side, along each edge


def sample(
    pixels: Tensor,
    size: tuple[int, int],
    count: int = 1,
    seed: int = 0,
    tileable: bool = False,
    ignore: Tensor | None = None,
    settings: Settings = None,
) -> Tensor:
    """New texture (count, C, *size) like `pixels`, which copies none of those to `ignore`.

    If the photo's light falls off towards one side or its corners, that is evened out first.
    """
    recipe, random = _recipe(settings), numpy_generator(seeded(seed, "cpu", "synthesis"))
    shape, tileable = tuple(integer("size", side) for side in size), flag("tileable", tileable)
    photo, known = from_tensor(pixels), ~_hidden(pixels, ignore).numpy()
    if (slope := shading(photo, known)) is not None:
        photo = photo - slope
    guide = Guide(Library(photo, known))
    made = [
        synthesis.synthesize(guide, recipe, shape, tileable, random)
        for _ in range(integer("count", count))
    ]
    return to_tensor(np.stack(made) if count > 1 else made[0][None]).clamp_(0, 1).to(pixels)


def mend(
    pixels: Tensor,
    hole: Tensor,
    seed: int = 0,
    tileable: bool = False,
    ignore: Tensor | None = None,
    settings: Settings = None,
) -> Tensor:
    """`pixels` with each part of the `hole` filled from what lies around it.

    No other pixel changes. Those of the hole are never read, nor are those to `ignore`. With
    `tileable`, the photo wraps around, so a fill along its edges joins up with the opposite side.
    """
    recipe, random = _recipe(settings), numpy_generator(seeded(seed, "cpu", "inpainting"))
    hidden, hole = _hidden(pixels, hole, ignore), hole.cpu()
    out, unseen = pixels.detach().to("cpu", copy=True), hidden.clone()
    # A band along the edges is filled at once on the torus. Other holes need only a window each.
    rim = torch.cat([hole[0], hole[-1], hole[:, 0], hole[:, -1]])
    torus = flag("tileable", tileable) and bool(4 * rim.sum() > len(rim))
    parts = [Piece(0, 0, hole, depth_of(hole))] if torus else list(pieces(hole, _NEAR, tileable))
    with progress.bar("mending", len(parts)) as bar:
        for piece in parts:
            span = filling.span_for(piece.depth)  # two spans around a hole, or less for a large one
            margin = 0 if torus else max(_NEAR, round(min(2 * span, 1.4 * span + 64)))
            region, mine = piece.window(margin, hole.shape, tileable)
            while not torus and 4 * (~hidden[region]).sum() < mine.numel() < hole.numel():
                margin *= 2  # too little is in view to copy from
                region, mine = piece.window(margin, hole.shape, tileable)
            view, real = from_tensor(out[:, *region]), ~hidden[region].numpy()
            # With most of the light set aside, a darker or paler place can serve as a source.
            light = _EVENED * lighting(view, real, 2 * piece.depth, torus) if piece.depth > 8 else 0
            view, where = view - light, (mine.numpy(), ~unseen[region].numpy(), piece.depth, torus)
            made = filling.fill(Library(view, real), recipe, view, *where, random) + light
            piece.paste(out, to_tensor(made).clamp_(0, 1).to(out), mine)
            unseen[piece.box] &= ~piece.mask
            bar.update(1)
    return out.to(pixels.device)


def edge_band(pixels: Tensor, ignore: Tensor | None = None) -> Tensor:
    """Bool (H, W): the band along the edges for `mend` to remake, so that the photo tiles.

    It keeps about 70% of a photo. It keeps 60% if the band must also take up uneven light, or the
    odd part of a period where a lattice does not fit the photo's size.
    """
    step, size = max(1, min(pixels.shape[1:]) // 256), pixels.shape[1:]
    photo = from_tensor(pixels)[::step, ::step]
    known = ~_hidden(pixels, ignore).numpy()[::step, ::step]
    library = Library(photo, known)
    awkward = not all(library.wraps) and (Guide(library).share or shading(photo, known) is not None)
    share = _WIDE_BAND if awkward else _BAND
    down, across = (min(max(1, round(share * min(n, 1.5 * min(size)))), (n - 1) // 2) for n in size)
    kept = pixels.new_zeros(size[0] - 2 * down, size[1] - 2 * across, dtype=torch.bool)
    return F.pad(kept, (across, across, down, down), value=True)


def _recipe(settings: Settings) -> Recipe:
    own = {key: value for key, value in (settings or {}).items() if key != "name"}
    return Recipe(**checked_keys("model", own, Recipe))


def _hidden(pixels: Tensor, *masks: Tensor | None) -> Tensor:
    """The union of the `masks`, on the CPU, once they and the picture are found fit for use."""
    if pixels.ndim != 3 or not pixels.is_floating_point() or not pixels.numel():
        raise TexgenError("The picture must be a float tensor (C, H, W) in 0..1, and not empty.")
    hidden = torch.zeros(pixels.shape[1:], dtype=torch.bool)
    for mask in (mask for mask in masks if mask is not None):
        if mask.dtype != torch.bool or mask.shape != hidden.shape:
            raise TexgenError(
                f"A mask must be bool and {tuple(hidden.shape)} (height, width), as the picture "
                f"is, but it is {mask.dtype} and {tuple(mask.shape)}."
            )
        hidden |= mask.cpu()
    if hidden.all():
        raise TexgenError("The whole picture is hole or transparent. Leave some texture to copy.")
    values = from_tensor(pixels)
    low, high = values.min(), values.max()
    if not (low >= -0.01 and high <= 1.01):  # only then is it worth looking which pixels those are
        seen = pixels.detach().cpu()[:, ~hidden]
        if not (seen.min() >= -0.01 and seen.max() <= 1.01):
            raise TexgenError("The known pixels must be finite and in 0..1. Rescale the picture.")
    return hidden
