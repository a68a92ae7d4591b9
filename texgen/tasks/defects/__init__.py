"""Finding what does not belong in a texture: a map of scores, a threshold, and boxes."""

from texgen.tasks.defects.calibration import Calibration, default_threshold
from texgen.tasks.defects.inspector import MISMATCH, Inspection, Inspector
from texgen.tasks.defects.regions import Defect, regions
from texgen.tasks.defects.residuals import check_scores_places, residual

__all__ = [
    "MISMATCH",
    "Calibration",
    "Defect",
    "Inspection",
    "Inspector",
    "check_scores_places",
    "default_threshold",
    "regions",
    "residual",
]
