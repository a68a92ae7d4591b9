"""How far each small patch of a picture is from the nearest one in the example."""

import numpy as np

from texgen.imaging.planes import Pixels
from texgen.models.copying.patches.canvas import Axis, Canvas, Home
from texgen.models.copying.patches.library import Library, Scale, Source

_SIDE, _STRIDE = 8, 2
_SCANS, _TRIES = 4, 16
_GAP = 2 * _SIDE  # around a patch's own place


class Nearest:
    """Distances are in the picture's own units. Of more than four channels, the four principal
    colours count.
    """

    def __init__(self, library: Library) -> None:
        self.library, self.axes = library, library.axes[:4]
        self.source = Source(
            Scale(library.project(library.pixels, self.axes), library.known), _SIDE
        )

    def distances(self, pixels: Pixels, skip_self: bool) -> Pixels:
        """(H, W): the mean squared difference, for the whole patch nearest each pixel."""
        size = pixels.shape[:2]
        pad = [(0, max(0, _SIDE - length)) for length in size]
        features = self.library.project(np.pad(pixels, [*pad, (0, 0)], "symmetric"), self.axes)
        axes = []
        for length in features.shape[:2]:
            starts = np.minimum(np.arange(0, length - _SIDE + _STRIDE, _STRIDE), length - _SIDE)
            axes.append(Axis(starts, np.arange(length)))
        home = Home(gap=min(_GAP, max(self.source.usable.shape) // 3) * skip_self)
        kinds, random = np.zeros(features.shape[:2], np.uint8), np.random.default_rng(0)
        canvas = Canvas(self.source, kinds, axes, random, home=home)
        for _ in range(_SCANS):
            canvas.search(features, _TRIES)
        rows, columns = (
            ((np.arange(length) - (_SIDE - _STRIDE) // 2) // _STRIDE).clip(0, len(axis.starts) - 1)
            for length, axis in zip(size, axes, strict=True)
        )
        return canvas.distances[rows].take(columns, 1) / pixels.shape[2]
