"""From the matches at full size to the picture."""

import numpy as np
from scipy import ndimage

from texgen.imaging.planes import Pixels, interpolated, soften, some_known
from texgen.models.copying.patches.canvas import Canvas
from texgen.models.copying.patches.exemplar import Exemplar
from texgen.models.copying.patches.target import Target

_NARROW = 0.08  # the deviation of a patch's window, as a share of its side
_SHADING = 0.6  # the share of what the matches miss of a followed picture that is made up


def render(canvas: Canvas, exemplar: Exemplar, target: Target, join: int) -> Pixels:
    """(H, W, C), of which the target's free pixels count.

    Matches hardly overlap, which keeps their detail sharp. Their smooth part fades across each
    join over about `join` pixels, as does that of any given pixels. A channel that must not be
    blended takes each pixel from the nearest match alone.
    """
    space, whole, patches = exemplar.space, exemplar.channels.whole, canvas.patches
    own = [picture.pixels for picture in space.pictures]
    source = patches.stacked(own)
    if whole.all():
        return canvas.copied(source)
    if target.given:
        present = target.given.known | target.free  # the rest must not fade into the fill
        picture = (
            interpolated(*target.given, target.periodic)
            if not present.all()
            else target.given.pixels.copy()
        )
    else:
        picture = np.full((*target.free.shape, len(whole)), space.mean)
    canvas.paste(picture, source, free=1, known=join == 1, spread=_NARROW)
    if join > 1:
        wraps = map(all, patches.wraps)
        detail = [x - soften(x.copy(), join, wrap) for x, wrap in zip(own, wraps, strict=True)]
        soften(picture, join, target.periodic)
        # Twice the point halfway between the two is their sum, with no second picture.
        canvas.paste(picture, patches.stacked(detail), free=0.5, known=0.5, spread=_NARROW)
        picture *= 2
    if target.given:
        # What the matches miss of the pixels along the hole's edge is spread smoothly inwards.
        modes = ["wrap" if wrap else "constant" for wrap in target.periodic]
        edge = target.given.known & ndimage.maximum_filter(target.free, 3, mode=modes)
        picture += interpolated(target.given.pixels - picture, edge, target.periodic)
    if target.follow is not None and 0 not in exemplar.channels.normals:
        _shade(picture, exemplar, target, 4 * join + 1)
    if whole.any():
        picture[..., whole] = canvas.copied(source[..., whole])
    return picture


def _shade(picture: Pixels, exemplar: Exemplar, target: Target, width: int) -> None:
    """Move the brightness of `picture` towards what it follows, within the example's range.

    Patches small enough to draw a picture's details would lose the texture's own shapes.
    """
    count = exemplar.channels.colours
    low, high = np.quantile(some_known(*exemplar.space.pictures)[:, :count].mean(1), [0.05, 0.95])
    colours = picture[..., :count]
    level = soften(colours.mean(2, keepdims=True), width)
    change = _SHADING * (low + (high - low) * target.follow - level)
    if target.given:  # it fades out towards the given pixels
        inside = soften((~target.given.known)[..., None].astype(np.float32), width, target.periodic)
        change *= np.clip(2 * inside - 1, 0, 1)
    colours *= (1 + change / np.maximum(level, 0.05)).astype(np.float32)
