"""New texture of any size, coarse to fine."""

import numpy as np

from texgen.imaging.planes import Pixels
from texgen.models.copying.patches.canvas import Canvas
from texgen.models.copying.patches.denoising import TRUST, axes_for, lay_out, refine
from texgen.models.copying.patches.exemplar import Exemplar
from texgen.models.copying.patches.guides import (
    FOLLOWING_SPAN,
    LatticeDrawing,
    Tones,
    combined,
)
from texgen.models.copying.patches.rendering import render
from texgen.models.copying.patches.scales import SIDE
from texgen.models.copying.patches.settings import Settings
from texgen.models.copying.patches.target import FREE, Advance, Target, kinds_of

_NOISE, _TRIES, _OVERHANG = 16, 24, 6


def synthesize(
    exemplar: Exemplar,
    settings: Settings,
    target: Target,
    random: np.random.Generator,
    advance: Advance,
) -> Pixels:
    """(H, W, C), whose free pixels are like the `exemplar` as a whole."""
    space, span, given = exemplar.space, exemplar.span, target.given
    following = target.follow is not None
    if following:
        span = min(span, max(SIDE, FOLLOWING_SPAN * max(target.free.shape)))
    top = settings.coarsest(space, span)
    lines = LatticeDrawing(exemplar.lattice, top.depth, settings.guide, target, random)
    tones = Tones(space, exemplar.channels.colours, target, top.depth)
    free = target.free_by_depth(top.depth + 1)
    scales = space.scales_of(given, top.depth + 1, target.periodic) if given else []
    # A mirrored overhang would be the best match for the edge of the picture that it came from.
    overhang, trust = (0, TRUST) if given else (_OVERHANG, 1)
    canvas, work = None, sum(mask.size for mask in free)
    for depth in range(top.depth, -1, -1):
        patches, shape = space.patches(depth, top.side_at(depth), overhang), free[depth].shape
        features, known = scales.pop() if given else (np.zeros((*shape, 4), np.float32), None)
        coarse, canvas = (
            canvas,
            Canvas(
                patches,
                kinds_of(free[depth], known),
                axes_for(shape, depth, top, target.periodic),
                random,
                combined(lines.guide(patches, depth, shape), tones.guide(patches, depth)),
            ),
        )
        canvas.restrict(free[depth])
        if coarse is None:
            features[canvas.kinds == FREE] = patches.typical.mean(0)
            lay_out(
                canvas,
                features,
                noise=_NOISE,
                steps=settings.steps,
                tries=_TRIES,
                trust=trust,
                typical=patches.typical,
                regularity=exemplar.lattice.share**2,
            )
        else:
            canvas.inherit(coarse)
            del coarse
            refine(canvas, features, steps=min(2 + 2 * depth, 6), trust=trust)
        canvas.drop_guide()  # at full size, these two are as large as the picture
        del features
        advance(free[depth].size / work)
    assert canvas is not None
    return render(canvas, exemplar, target, top.join)
