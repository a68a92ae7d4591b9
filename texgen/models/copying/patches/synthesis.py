"""New texture of any size, coarse to fine."""

import math

import numpy as np

from texgen import progress
from texgen.imaging.planes import Pixels
from texgen.models.copying.patches.canvas import Canvas
from texgen.models.copying.patches.denoising import Recipe, axes_for, lay_out, refine
from texgen.models.copying.patches.guide import Guide
from texgen.models.copying.patches.library import COLOURS, some_known

# The share of the example's side that a patch spans at the coarsest scale.
USUAL_SPAN, _FINE_SPAN, _BOLD_SPAN = 0.19, 0.13, 0.25
_FINE, _BOLD = 0.35, 0.55  # the share of the variance that a blur of 1/32 of the side leaves
_NOISE, _TRIES, _OVERHANG = 16, 24, 6


def span_of(guide: Guide) -> float:
    """The pixels that a patch must span to hold the example's shapes. More would only copy more."""
    library = guide.library
    side = min(math.sqrt(library.known.size), 1.5 * min(library.known.shape))
    depth = max(0, round(math.log2(side / 128)))
    fine, coarse = (
        some_known(scale.features, scale.known)[:, :COLOURS].var(0).sum()
        for scale in (library.scale(depth), library.scale(depth + 2))
    )
    if not guide.continues and (guide.share or coarse > _BOLD * fine):  # shapes with no guide
        return _BOLD_SPAN * side
    return (_FINE_SPAN if coarse < _FINE * fine else USUAL_SPAN) * side


def synthesize(
    guide: Guide, recipe: Recipe, size: tuple[int, ...], periodic: bool, random: np.random.Generator
) -> Pixels:
    """(*size, C) like the example of `guide.library`; on a torus if `periodic`."""
    library = guide.library
    top = recipe.coarsest(library, span_of(guide))
    guides = guide.by_depth(top.depth, recipe.guide) if guide.continues else {}
    start = random.integers(max(library.known.shape), size=2).astype(float)
    closed = guide.repeat.closed(np.array(size) / 2**guide.finest) if guides and periodic else None
    canvas = None
    with progress.bar("sampling", sum(4.0**-d for d in range(top.depth + 1))) as bar:
        for depth in range(top.depth, -1, -1):
            shape = tuple(-(-length >> depth) for length in size)
            if lines := guides.get(depth):
                zoom = 2.0 ** (guide.finest - depth)
                spans = np.diag(shape) / zoom if closed is None else closed
                drawn = guide.repeat.draw(lines.source, zoom, start, spans, shape)
                lines = lines._replace(canvas=drawn)
                del drawn
            source = library.source(depth, top.side_at(depth), _OVERHANG)
            axes = axes_for(shape, depth, top, periodic)
            coarse, canvas = canvas, Canvas(source, np.zeros(shape, np.uint8), axes, random, lines)
            features = np.zeros((*shape, source.features.shape[2]), np.float32)
            if coarse is None:
                typical = some_known(source.scale.features, source.scale.known)
                features += typical.mean(0)
                lay_out(canvas, features, _NOISE, recipe.steps, _TRIES, 1, typical, guide.share**2)
            else:
                ratios = np.divide(shape, coarse.kinds.shape) if periodic else (2, 2)
                canvas.inherit(coarse, tuple(ratios))
                del coarse
                refine(canvas, features, min(2 + 2 * depth, 6))
            canvas.lines = lines = None  # at full size these are as large as the picture
            del features
            bar.update(4.0**-depth)
        assert canvas is not None
        return canvas.render(library.pixels, top.join, periodic)
