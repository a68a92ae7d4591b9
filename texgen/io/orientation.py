"""Turning a file's numbers the way that the picture is shown."""

import numpy as np


def upright(array: np.ndarray, orientation: int) -> np.ndarray:
    """(H, W[, C]) with an EXIF or TIFF orientation undone."""
    if orientation in (5, 6, 7, 8):
        array = array.swapaxes(0, 1)
    return array[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]
