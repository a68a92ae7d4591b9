"""Tangent-space normal maps: telling them from colours, and keeping their vectors right."""

import re
from typing import NamedTuple

import numpy as np

from texgen.imaging.planes import Masked, Pixels, some_known

_NAME = re.compile(r"normal|(?<![a-z])(nor|norm|nrm|nml|n)(?![a-z])", re.IGNORECASE)
_DIRECTX_NAME = re.compile(r"directx|dx(?![a-z])", re.IGNORECASE)
_UNIT = 0.015  # the error in length that 8 bits and a fine JPEG explain
_TELLING = 0.1  # a correlation, from which a map shows its own convention


class NormalMap(NamedTuple):
    unit: bool  # False if blue holds something else, or the vectors were not of unit length
    directx: bool  # whether green points down the picture. In OpenGL's convention it points up.


def normal_map(picture: Masked, name: str = "") -> NormalMap | None:
    """What kind of normal map `picture` (H, W, 3) is, if any. A telling `name` helps."""
    vectors = 2 * some_known(picture) - 1
    errors, (x, y, z) = np.abs(np.linalg.norm(vectors, axis=1) - 1), vectors.mean(0)
    centred, named = max(abs(x), abs(y)) < 0.1, bool(_NAME.search(name))
    if not ((named and z > 0.3 and np.median(errors) < 0.15) or (centred and (named or z > 0.3))):
        return None
    error, agreement = np.quantile(errors, 0.9), _mixed_derivatives(picture)
    if not (named or error < 0.05 or abs(agreement) > 3 * _TELLING):
        return None
    directx = agreement > 0 if abs(agreement) > _TELLING else _DIRECTX_NAME.search(name)
    flat_blue = np.ptp(vectors[:, 2]) == 0
    return NormalMap(bool(error < _UNIT and not flat_blue), bool(directx))


def _mixed_derivatives(picture: Masked) -> float:
    """The correlation of red's change downwards with green's change across.

    For the slopes of a surface both are its mixed derivative, so their sign gives the convention.
    """
    top, left = (max(0, side // 2 - 256) for side in picture.known.shape)
    pixels, known = picture.changed(lambda x: x[top : top + 512, left : left + 512])
    whole = known[1:, 1:] & known[1:, :-1] & known[:-1, 1:] & known[:-1, :-1]
    red, green = np.diff(pixels[..., 0], axis=0), np.diff(pixels[..., 1], axis=1)
    red, green = (red[:, 1:] + red[:, :-1])[whole], (green[1:] + green[:-1])[whole]
    return float((red * green).sum() / (np.sqrt((red**2).sum() * (green**2).sum()) + 1e-12))


def to_unit_length(colours: Pixels) -> Pixels:
    """The normals (..., 3), as colours, scaled to a length of one."""
    vectors = 2 * colours - 1
    return (vectors / np.maximum(np.linalg.norm(vectors, axis=-1, keepdims=True), 1e-12) + 1) / 2
