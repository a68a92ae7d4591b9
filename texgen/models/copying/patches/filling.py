"""Filling one hole, coarse to fine. The work goes by the hole's own area."""

import numpy as np
from scipy import ndimage

from texgen.imaging.edges import straight_part
from texgen.imaging.planes import (
    Mask,
    Masked,
    Pixels,
    box_around,
    doubled,
    halved,
    interpolated,
    some_known,
)
from texgen.imaging.regularity import regular_part
from texgen.models.copying.patches.canvas import Canvas, Locality
from texgen.models.copying.patches.denoising import TRUST, axes_for, lay_out, refine
from texgen.models.copying.patches.exemplar import Exemplar
from texgen.models.copying.patches.guides import FOLLOWING_SPAN, Tones, combined, line_guide
from texgen.models.copying.patches.rendering import render
from texgen.models.copying.patches.scales import SIDE, Coarsest
from texgen.models.copying.patches.settings import Settings
from texgen.models.copying.patches.target import Advance, Target, kinds_of

_SPAN = 1.8  # of a patch at the coarsest scale, in depths of the hole
_NOISE, _TRIES = 12, 64
_DRAFTS = 4
_REGULARITY = 0.6  # a fill must settle on what lies around it, as the cells of a lattice must
_LARGE = 32  # a span. A smaller hole has no room for a line to stray, or for a typical mix.
_SPECK = 4  # a depth
_RING = 9  # coarsest pixels around the hole, whose histograms the fill takes on
# If more than this share of the ring's variance outlasts a blur, it holds several things: a scene.
_SCENE, _BLUR = 0.6, 6
_DISTANCE_COST, _SCENE_DISTANCE_COST = 0.1, 0.3


def span_for(depth: int) -> float:
    """The pixels that a patch should span, to lay out a hole of that `depth`."""
    return max(SIDE, _SPAN * depth)


def fill(
    exemplar: Exemplar,
    settings: Settings,
    whole: Target,
    depth: int,
    random: np.random.Generator,
    advance: Advance,
) -> Pixels:
    """The given picture (H, W, C), with its free pixels like those around them.

    They lie `depth` deep. If the example is the picture itself, nearer matches are preferred.
    """
    assert whole.given
    space, periodic, span = exemplar.space, whole.periodic, span_for(depth)
    following = whole.follow is not None
    if following:
        span = min(span, max(SIDE, FOLLOWING_SPAN * max(whole.free.shape)))
    top, out = settings.coarsest(space, span), whole.given.pixels.copy()
    rows, columns = box_around(whole.free, top.span, periodic)
    down, across = (slice(s.start >> top.depth << top.depth, s.stop) for s in (rows, columns))
    target = whole.within((down, across))
    assert target.given
    scales = space.scales_of(target.given, top.depth + 1, periodic)
    holes = target.free_by_depth(top.depth + 1)

    typical, cost = None, _DISTANCE_COST
    if (top.span >= _LARGE or any(periodic)) and not following:
        typical, uneven = _around(scales[-1], holes[-1])
        if uneven > _SCENE and not all(
            periodic
        ):  # it has no typical mix, and what is near is far likelier to belong
            typical, cost = None, _SCENE_DISTANCE_COST
    lines = _edges(exemplar, top, settings.guide, whole) if depth > _SPECK else {}
    lines = lines or _lines(exemplar, top, settings.guide, whole)
    tones = Tones(space, exemplar.channels.colours, target, top.depth)
    # A turned copy lies nowhere in the picture, so it has no distance.
    origin = target.origin if len(space.pictures) == 1 and not any(periodic) else None

    def descend(canvas: Canvas | None, first: int, last: int) -> Canvas:
        """Carry `canvas`, or else noise, through the scales from depth `first` to `last`."""
        for level in range(first, last - 1, -1):
            (features, known), patches = scales[level], space.patches(level, top.side_at(level))
            guide, locality = tones.guide(patches, level), Locality()
            if level in lines:
                drawn = lines[level][-1][down.start >> level :, across.start >> level :]
                drawn = drawn[: known.shape[0], : known.shape[1]]
                guide = combined(guide, line_guide(patches, lines[level], drawn))
            if origin:
                y, x = (-start >> level for start in origin)
                locality = Locality(y, x, radius=2 * top.span >> level, distance_cost=cost)
            axes, coarse = axes_for(known.shape, level, top, periodic), canvas
            canvas = Canvas(patches, kinds_of(holes[level], known), axes, random, guide, locality)
            canvas.restrict(holes[level])
            if coarse is None:
                lay_out(
                    canvas,
                    interpolated(features, known, periodic).copy(),
                    noise=_NOISE,
                    # Specks need few steps.
                    steps=max(1, settings.steps * min(top.depth + 1, 4) ** 2 // 16),
                    tries=_TRIES,
                    trust=TRUST,
                    typical=typical,
                    regularity=_REGULARITY,
                )
            else:
                canvas.inherit(coarse)
                refine(canvas, features, steps=2, trust=TRUST)
            advance(1 / stages)
        assert canvas is not None
        return canvas

    # A layout is cheap, and now and then comes out unlike its surroundings. So a few are drafted.
    judged = max(0, top.depth - 2)
    drafted = top.span >= _LARGE and judged and not (any(periodic) or following)
    count = _DRAFTS if drafted else 1
    stages = count * (top.depth + 1 - judged) + judged
    drafts = [descend(None, top.depth, judged) for _ in range(count)]
    if drafted:
        drafts.sort(key=lambda draft: _strangeness(draft, scales[judged], holes[judged]))
    made = render(descend(drafts[0], judged - 1, 0), exemplar, target, top.join)
    np.copyto(out[down, across], made, where=target.free[..., None])
    return out


def _around(scale: Masked, hole: Mask) -> tuple[Pixels | None, float]:
    """Pixels (count, 4) around the `hole` (H, W), and the share of their variance that is slow."""
    ring = ndimage.maximum_filter(hole, 2 * _RING + 1) & scale.known
    if not ring.any():
        return None, 0
    weight = ring[..., None].astype(np.float32)
    sums, mass = (
        ndimage.uniform_filter(x, (_BLUR, _BLUR, 0)) for x in (scale.pixels * weight, weight)
    )
    pixels, slow = (
        some_known(Masked(x, ring)) for x in (scale.pixels, sums / np.maximum(mass, 1e-6))
    )
    return pixels, float(slow.var(0).sum() / (pixels.var(0).sum() + 1e-12))


def _strangeness(draft: Canvas, scale: Masked, hole: Mask) -> float:
    """How far the histograms of a draft's detail and of its colours are from those around it."""
    ring = ndimage.maximum_filter(hole, 8 * _RING + 1) & scale.known
    features, shares, total = scale.pixels.copy(), np.linspace(0.03, 0.97, 16), 0.0
    draft.blend(features)
    smooth = ndimage.uniform_filter(features, (3, 3, 0))
    for band in (features - smooth, smooth):
        inside, around = (
            np.quantile(some_known(Masked(band, at)), shares, 0) for at in (hole, ring)
        )
        total += float(np.abs(inside - around).sum() / (around.std(0).sum() + 1e-9))
    return total


def _edges(
    exemplar: Exemplar, top: Coarsest, strength: float, target: Target
) -> dict[int, list[Pixels]]:
    """As `_lines`, for a straight edge along the hole. The flatter side would spread over it."""
    space, depth = exemplar.space, max(0, top.depth - 1)
    own = space.scale(depth)
    if not (target.origin and strength and len(own) == 1) or any(target.periodic):
        return {}
    hole = target.free_by_depth(depth + 1)[-1]
    padded = hole.shape != own[0].known.shape  # as a picture smaller than a patch is
    part = None if padded else straight_part(own[0], hole, top.span >> depth)
    if part is None:
        return {}
    found = {depth: part * np.float32(strength)}
    for level in range(depth, 0, -1):
        found[level - 1] = doubled(found[level], space.scale(level - 1)[0].known.shape)
    found[depth + 1] = halved(found[depth])
    return {level: [drawing, drawing] for level, drawing in found.items()}


def _lines(
    exemplar: Exemplar, top: Coarsest, strength: float, target: Target
) -> dict[int, list[Pixels]]:
    """By depth, the lines of the example's pictures, and last those of the whole target."""
    if top.span < _LARGE or not strength or not (lattice := exemplar.lattice).share:
        return {}
    assert target.given
    if target.origin:
        parts = lattice.by_depth(top.depth, strength)
        return {depth: [*own, own[0]] for depth, own in parts.items()}
    regular, share = regular_part(*exemplar.space.scales_of(target.given, lattice.finest + 1)[-1])
    return lattice.by_depth(top.depth, strength, regular) if share else {}
