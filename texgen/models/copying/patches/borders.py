"""Several textures in one picture. Each is made a little beyond its label's area, and the border
is then cut along the outlines that the two textures have there.
"""

from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from texgen.imaging.holes import Region, Wraps
from texgen.imaging.planes import Mask, Pixels, box_around, soften

_LEEWAY = 1 / 4  # of a patch's span: how far a border may stray from where it was drawn
_MOST_LEEWAY = 1 / 24  # of the picture's side
_CORE = 0.9  # of a label's greatest density nearby, within which it surely stays

# From a label, a box and the pixels wanted within it, to that box's picture (h, w, C).
Painter = Callable[[int, Region, Mask], Pixels]


def patchwork(
    labels: NDArray[np.integer],
    spans: Mapping[int, float],
    paint: Painter,
    periodic: Wraps,
    whole: Mask,
) -> Pixels:
    """(H, W, C) with the textures that `labels` (H, W) place, whose shapes have these `spans`.

    The `whole` (C,) channels are not smoothed along a border.
    """
    leeway = min(_LEEWAY * max(spans.values()), _MOST_LEEWAY * min(labels.shape))
    reach, modes = max(1, round(leeway)), ["wrap" if wrap else "nearest" for wrap in periodic]
    out = np.zeros((*labels.shape, len(whole)), np.float32)
    earlier, painted = np.zeros((2, *labels.shape), bool)
    for label, span in spans.items():
        margin = reach + round(span / 16)  # the colours of a layer's own rim fade
        box = box_around(labels == label, margin, periodic)
        area = labels[box] == label
        layer = paint(label, box, ndimage.maximum_filter(area, 2 * margin + 1, mode=modes))
        near = ndimage.maximum_filter(area, 2 * reach + 1, mode=modes)
        new = _core(area, reach, periodic) | (near & ~painted[box])
        old = (_core(earlier[box], reach, periodic) | ~near) & ~new
        if not (new | old).all():
            new = _flooded(new, old, _outlines(out[box], layer, reach), reach, periodic)
        # A step of one pixel would look jagged.
        share = (new + ndimage.uniform_filter(new.astype(np.float32), 3, mode=modes)) / 2
        mixed = painted[box] & (share > 0.01) & (share < 0.99)
        before, after = out[box][mixed], layer[mixed]
        np.copyto(out[box], layer, where=new[..., None])
        smooth = before + share[mixed, None] * (after - before)
        out[box][mixed] = np.where(whole, out[box][mixed], smooth)
        earlier[box] |= area
        painted[box] |= near
    return out


def _core(area: Mask, reach: int, periodic: Wraps) -> Mask:
    """The pixels well inside `area` (H, W). Even a thin stroke keeps its middle."""
    if not area.any():
        return area
    density = soften(area.astype(np.float32), reach | 1, periodic)
    return area & (density >= _CORE * ndimage.maximum_filter(density, 2 * reach + 1))


def _outlines(first: Pixels, second: Pixels, reach: int) -> Pixels:
    """(H, W): the strength of the edges of either picture, at the size of shapes and not grain."""
    strength = np.zeros(first.shape[:2], np.float32)
    for picture in (first, second):
        plane = soften(np.einsum("hwc->hw", picture[..., :3]), reach // 8 | 1)
        plane = np.pad(plane, 1, "edge")
        steps = np.hypot(plane[2:, 1:-1] - plane[:-2, 1:-1], plane[1:-1, 2:] - plane[1:-1, :-2])
        np.maximum(strength, steps, out=strength)
    return strength


def _flooded(new: Mask, old: Mask, relief: Pixels, reach: int, periodic: Wraps) -> Mask:
    """`new` (H, W), grown towards `old` as far as the watershed of the `relief` between them."""
    from skimage.segmentation import watershed  # slow to import

    pad = [(2 * reach * wrap,) * 2 for wrap in periodic]
    markers, relief = (
        np.pad(new + 2 * old.astype(np.int8), pad, "wrap"),
        np.pad(relief, pad, "wrap"),
    )
    basins = watershed(relief, markers, mask=ndimage.maximum_filter(markers == 0, 3))
    (top, _), (left, _) = pad
    return new | (basins[top:, left:][: new.shape[0], : new.shape[1]] == 1)
