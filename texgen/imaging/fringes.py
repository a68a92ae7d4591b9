"""The fringe of an object that a tight mask leaves around its hole."""

import numpy as np
from scipy import ndimage

from texgen.imaging.planes import Mask, Masked, box_around

_WIDEST = 8  # pixels
_GROUND = 4  # pixels beyond those, which show the ground's own colours


def fringe(picture: Masked, hole: Mask) -> tuple[Mask, int]:
    """The rings of known pixels (H, W) around the `hole` that are unlike the ground, and how many.

    A ring is unlike it if its mean colour lies over a deviation from the ground's, and further
    than chance would put a ring so short.
    """
    box, found = box_around(hole, _WIDEST + _GROUND), np.zeros_like(hole)
    pixels, known = picture.pixels[box], picture.known[box]
    rings = ndimage.distance_transform_cdt(~hole[box], "chessboard") * known
    ground = pixels[(rings > _WIDEST) & (rings <= _WIDEST + _GROUND)].astype(np.float64)
    if len(ground) < 2:
        return found, 0
    mean = ground.mean(0)
    covariance = np.einsum("pc,pd->cd", ground - mean, ground - mean) / len(ground)
    precision = np.linalg.inv(covariance + (2 / 255) ** 2 * np.eye(len(mean)))
    width = 0
    while width < _WIDEST and len(ring := pixels[rings == width + 1]):
        offset = ring.mean(0) - mean
        if offset @ precision @ offset < 1 + 100 / len(ring):
            break
        width += 1
    if width in (0, _WIDEST):  # a change that goes on so far belongs to the ground
        return found, 0
    found[box] = (rings > 0) & (rings <= width + 1)  # with the faint ring beyond
    return found, width + 1
