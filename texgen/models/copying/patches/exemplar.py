"""One texture, as the search needs it."""

import math
from collections.abc import Sequence
from functools import cached_property

from texgen.imaging.channels import Channels
from texgen.imaging.planes import Masked, some_known
from texgen.models.copying.patches.guides import Lattice
from texgen.models.copying.patches.scales import COLOURS, ScaleSpace

# The share of the example's side that a patch spans at the coarsest scale.
USUAL_SPAN, _FINE_SPAN, _BOLD_SPAN = 0.19, 0.13, 0.25
_FINE, _BOLD = 0.35, 0.55  # the share of the variance that a blur of 1/32 of the side leaves


class Exemplar:
    """`pictures` (H, W, C) of one texture, in all their `turns`. Only known pixels are read."""

    def __init__(self, pictures: Sequence[Masked], channels: Channels, turns: str = "none") -> None:
        self.channels = channels
        filled = [channels.without_gaps(picture) for picture in pictures]
        self.space = ScaleSpace([p for picture in filled for p in channels.turned(picture, turns)])

    @cached_property
    def lattice(self) -> Lattice:
        return Lattice(self.space)

    @cached_property
    def span(self) -> float:
        """The pixels that a patch must span to hold the shapes. More would only copy more."""
        space, lattice = self.space, self.lattice
        shapes = [picture.known.shape for picture in space.pictures]
        side = max(min(math.sqrt(math.prod(shape)), 1.5 * min(shape)) for shape in shapes)
        depth = max(0, round(math.log2(side / 128)))
        fine, coarse = (
            some_known(*space.scale(d))[:, :COLOURS].var(0).sum() for d in (depth, depth + 2)
        )
        if not lattice.continues and (lattice.share or coarse > _BOLD * fine):  # unguided shapes
            return _BOLD_SPAN * side
        return (_FINE_SPAN if coarse < _FINE * fine else USUAL_SPAN) * side
