"""A model's view of whole pictures: their scale, their light, and whether they are its texture."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from torch import Tensor

from texgen.data.example import Scaling
from texgen.errors import TexgenError, positive
from texgen.imaging.analysis import roughness
from texgen.imaging.patches import centre, resize
from texgen.models import Model
from texgen.tasks.defects.calibration import Calibration, calibrate
from texgen.tasks.defects.lighting import flatten
from texgen.tasks.defects.residuals import check_scores_places
from texgen.tasks.defects.scores import score

_SMALLEST = 16  # pixels a side
_ROUGHNESS_RANGE = 2.2  # without a calibration, a grain that differs by more is another texture's

MISMATCH = (
    "does not look like the texture that the model learnt: it is of another texture, or at "
    "another scale"
)


class Inspection(NamedTuple):
    scores: Tensor  # (1, 1, H, W)
    fits: bool  # False if the picture is plainly not of the model's texture


@dataclass(frozen=True)
class Inspector:
    """`lighting` is the dataset's: changes of brightness slower than so many pixels are light."""

    model: Model
    scaling: Scaling
    lighting: float | None
    calibration: Calibration | None = None

    def __post_init__(self) -> None:
        check_scores_places(type(self.model))

    @property
    def _lighting(self) -> float:
        return self.lighting or max(16, self.model.reach)

    def inspect(self, image: Tensor, zoom: float | str = "auto") -> Inspection:
        """For one `image` (1, C, H, W), which `zoom` takes to the scale that the model learnt."""
        size = (image.shape[2], image.shape[3])
        x = self.at_own_scale(image, zoom)
        flat, known = flatten(x, self._lighting), self.calibration
        scores = score(self.model, flat, known.norms if known else None)
        if known:
            fits = known.fits(flat.x, scores)
        else:
            fits = self._grain_gap(x, self.scaling.roughness) < math.log(_ROUGHNESS_RANGE)
        return Inspection(resize(scores.map, size).clamp_(min=0), fits)

    def calibrated(self, images: Sequence[Tensor]) -> Calibration:
        """From good `images` (1, C, H, W) at the model's scale, in any units."""
        flats = [flatten(image, self._lighting) for image in images]
        return calibrate([flat.x for flat in flats], [score(self.model, flat) for flat in flats])

    def at_own_scale(self, image: Tensor, zoom: float | str) -> Tensor:
        if zoom == "auto":
            learnt = self.scaling
            grains = learnt.roughness, learnt.roughness_before
            own, original = (
                (self._grain_gap(image, grain) for grain in grains) if learnt.zoom != 1 else (0, 0)
            )
            zoom = learnt.zoom if original < own else 1
        height, width = (round(side * positive("zoom (or auto)", zoom)) for side in image.shape[2:])
        if min(height, width) < _SMALLEST:
            raise TexgenError(
                f"At the model's scale the picture is {height}x{width} pixels, and finding defects "
                f"needs {_SMALLEST} a side. Use a larger picture."
            )
        return resize(image, (height, width))

    @staticmethod
    def _grain_gap(image: Tensor, expected: float) -> float:
        found = roughness(centre(image, *(min(side, 1024) for side in image.shape[2:])))
        return abs(math.log(found / expected)) if found > 0 else math.inf
