"""How far each small patch of a picture is from the nearest one in the example."""

import numpy as np

from texgen.imaging.planes import Masked, Pixels
from texgen.models.copying.patches.canvas import Axis, Canvas, Locality
from texgen.models.copying.patches.scales import PatchSet, ScaleSpace

_SIDE, _STRIDE = 8, 2
_SCANS, _TRIES = 4, 16
_GAP = 2 * _SIDE  # around a patch's own place


class Nearest:
    """Distances are in the picture's own units. Of more than four channels, the four principal
    colours count.
    """

    def __init__(self, space: ScaleSpace) -> None:
        self.space, self.axes = space, space.axes[:4]
        colours = [Masked(space.project(x, self.axes), known) for x, known in space.pictures]
        self.patches = PatchSet(colours, _SIDE)

    def distances(self, pixels: Pixels, skip_self: bool) -> Pixels:
        """(H, W): the mean squared difference, for the whole patch nearest each pixel."""
        size = pixels.shape[:2]
        pad = [(0, max(0, _SIDE - length)) for length in size]
        features = self.space.project(np.pad(pixels, [*pad, (0, 0)], "symmetric"), self.axes)
        axes = []
        for length in features.shape[:2]:
            starts = np.minimum(np.arange(0, length - _SIDE + _STRIDE, _STRIDE), length - _SIDE)
            axes.append(Axis(starts, np.arange(length)))
        locality = Locality(gap=min(_GAP, max(self.patches.usable.shape) // 3) * skip_self)
        kinds, random = np.zeros(features.shape[:2], np.uint8), np.random.default_rng(0)
        canvas = Canvas(self.patches, kinds, axes, random, locality=locality)
        for _ in range(_SCANS):
            canvas.search(features, _TRIES)
        rows, columns = (
            ((np.arange(length) - (_SIDE - _STRIDE) // 2) // _STRIDE).clip(0, len(axis.starts) - 1)
            for length, axis in zip(size, axes, strict=True)
        )
        return canvas.distances[rows].take(columns, 1) / pixels.shape[2]
