"""Filling a hole, coarse to fine. The work goes by the hole's own area."""

import numpy as np
import torch
from scipy import ndimage

from texgen.imaging.holes import surroundings
from texgen.imaging.planes import Mask, Pixels, interpolated
from texgen.models.copying.patches.canvas import ABSENT, FREE, KNOWN, Canvas, Home
from texgen.models.copying.patches.denoising import Recipe, axes_for, lay_out, refine
from texgen.models.copying.patches.guide import Guide, Lines
from texgen.models.copying.patches.library import Coarsest, Library, Scale, some_known

_SPAN = 1.8  # of a patch at the coarsest scale, in depths of the hole
_NOISE, _TRIES = 12, 64
_DRAFTS = 4
_ORDER = 0.6  # a fill must settle on what lies around it, as the cells of a lattice must
_TRUST = 0.2  # in a pixel that was made, beside one that is known
_LARGE = 32  # a span. A smaller hole has no room for a line to stray, or for a typical mix.
_RING = 9  # coarsest pixels around the hole, whose histograms the fill takes on
# If more than this share of the ring's variance outlasts a blur, it holds several things: a scene.
_SCENE, _BLUR = 0.6, 6
_PULL, _SCENE_PULL = 0.1, 0.3  # towards matches near the hole


def span_for(depth: int) -> float:
    """The pixels that a patch should span, to lay out a hole of that `depth`."""
    return max(12, _SPAN * depth)


def fill(
    library: Library,
    recipe: Recipe,
    pixels: Pixels,
    hole: Mask,
    known: Mask,
    depth: int,
    periodic: bool,
    random: np.random.Generator,
    guide: Guide | None = None,
) -> Pixels:
    """`pixels` (H, W, C) with texture in the `hole` (H, W), which lies `depth` deep.

    Only the `known` (H, W) pixels are read. The `guide` is that of a stored example. With none,
    the library is this picture itself, and matches near the hole are preferred.
    """
    out = np.where(known[..., None], pixels, np.float32(0))
    top = recipe.coarsest(library, span_for(depth))
    box = surroundings(torch.from_numpy(hole), max(known.shape) if periodic else top.span)
    rows, columns = (slice(part.start >> top.depth << top.depth, part.stop) for part in box)
    given = np.ascontiguousarray(out[rows, columns])
    hole, seen = (np.ascontiguousarray(mask[rows, columns]) for mask in (hole, known))
    scales, holes = library.scales_of(given, seen, top.depth + 1, periodic), [hole]
    while len(holes) < len(scales):
        even = np.pad(holes[-1], [(0, n % 2) for n in holes[-1].shape])
        holes.append(even[::2, ::2] | even[1::2, ::2] | even[::2, 1::2] | even[1::2, 1::2])

    typical, pull = None, _PULL
    if top.span >= _LARGE:
        typical, uneven = _around(scales[-1], holes[-1])
        if uneven > _SCENE and not periodic:  # smaller patches can come from closer by
            typical, pull, top = None, _SCENE_PULL, recipe.coarsest(library, top.span / 2)
    guides = _guides(library, guide, top, recipe.guide, out, known)

    def descend(canvas: Canvas | None, first: int, last: int) -> Canvas:
        """Carry `canvas`, or else noise, through the scales from depth `first` to `last`."""
        for level in range(first, last - 1, -1):
            scale, (y, x) = scales[level], (rows.start >> level, columns.start >> level)
            kinds = np.where(scale.known, KNOWN, np.where(holes[level], FREE, ABSENT))
            if lines := guides.get(level):
                part = lines.canvas[y : y + kinds.shape[0], x : x + kinds.shape[1]]
                lines = lines._replace(canvas=np.ascontiguousarray(part))
            home = None if guide or periodic else Home(y, x, 2 * top.span >> level, pull=pull)
            source = library.source(level, top.side_at(level))
            axes = axes_for(kinds.shape, level, top, periodic)
            coarse, canvas = canvas, Canvas(source, kinds, axes, random, lines, home)
            canvas.restrict(holes[level])
            if coarse is None:
                features = interpolated(scale.features, scale.known, periodic).copy()
                steps = max(1, recipe.steps * min(top.depth + 1, 4) ** 2 // 16)  # specks need few
                lay_out(canvas, features, _NOISE, steps, _TRIES, _TRUST, typical, _ORDER)
            else:
                canvas.inherit(coarse)
                refine(canvas, scale.features, 2, _TRUST)
        assert canvas is not None
        return canvas

    # A layout is cheap, and now and then comes out unlike its surroundings. So a few are drafted.
    judged = max(0, top.depth - 2)
    count = _DRAFTS if top.span >= _LARGE and judged and not periodic else 1
    drafts = [descend(None, top.depth, judged) for _ in range(count)]
    if count > 1:
        drafts.sort(key=lambda draft: _strangeness(draft, scales[judged], holes[judged]))
    canvas = descend(drafts[0], judged - 1, 0)
    made = canvas.render(library.pixels, top.join, periodic, given)
    # What the matches miss of the pixels along the hole's edge is spread smoothly inwards.
    edge = seen & ndimage.maximum_filter(hole, 3, mode="wrap" if periodic else "constant")
    made += interpolated(given - made, edge, periodic)
    np.copyto(out[rows, columns], made, where=hole[..., None])
    return out


def _around(scale: Scale, hole: Mask) -> tuple[Pixels | None, float]:
    """Pixels (count, 4) around the `hole` (H, W), and the share of their variance that is slow."""
    ring = ndimage.maximum_filter(hole, 2 * _RING + 1) & scale.known
    if not ring.any():
        return None, 0
    weight = ring[..., None].astype(np.float32)
    sums, mass = (
        ndimage.uniform_filter(x, (_BLUR, _BLUR, 0)) for x in (scale.features * weight, weight)
    )
    pixels, slow = (some_known(x, ring) for x in (scale.features, sums / np.maximum(mass, 1e-6)))
    return pixels, float(slow.var(0).sum() / (pixels.var(0).sum() + 1e-12))


def _strangeness(draft: Canvas, scale: Scale, hole: Mask) -> float:
    """How far the histograms of a draft's detail and of its colours are from those around it."""
    ring = ndimage.maximum_filter(hole, 8 * _RING + 1) & scale.known
    features, shares, total = scale.features.copy(), np.linspace(0.03, 0.97, 16), 0.0
    draft.blend(features)
    smooth = ndimage.uniform_filter(features, (3, 3, 0))
    for band in (features - smooth, smooth):
        inside, around = (np.quantile(some_known(band, at), shares, 0) for at in (hole, ring))
        total += float(np.abs(inside - around).sum() / (around.std(0).sum() + 1e-9))
    return total


def _guides(
    library: Library,
    guide: Guide | None,
    top: Coarsest,
    strength: float,
    pixels: Pixels,
    known: Mask,
) -> dict[int, Lines]:
    """The lines of the example, and those of the picture run on through its hole."""
    if top.span < _LARGE or not strength:
        return {}
    if guide is None:
        return Guide(library).by_depth(top.depth, strength)
    if not guide.share:
        return {}
    regular, share = guide.measure(library.scales_of(pixels, known, guide.finest + 1)[-1])
    return guide.by_depth(top.depth, strength, regular) if share else {}
