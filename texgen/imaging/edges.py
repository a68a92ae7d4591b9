"""Straight edges that run along a hole, such as a horizon or the side of a wall."""

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from texgen.imaging.planes import Mask, Masked, Pixels, box_around
from texgen.imaging.subsampling import subsample

_MEASURED = 2**12  # pixels
_ANGLES = 45  # at first; the best is then refined
_LEAST_EXPLAINED = 0.85  # of the variance around the hole, without the texture's grain


def straight_part(picture: Masked, hole: Mask, span: int) -> Pixels | None:
    """(H, W, C) that is constant along one direction, if the picture is nearly so by the `hole`.

    It is None too if a patch of this `span` would reach along the hole in that direction.
    """
    (pixels, known), longest = picture, 1.5 * span
    if max(hole[box_around(hole, 0)].shape) <= longest:
        return None
    ring = ndimage.maximum_filter(hole, span + 1) & known
    y, x = np.unravel_index(subsample(np.flatnonzero(ring), _MEASURED), ring.shape)
    if len(y) < 4 * span:
        return None
    weight, width = known[..., None].astype(np.float32), (span // 3, span // 3, 0)
    smooth, mass = (ndimage.uniform_filter(v, width)[y, x] for v in (pixels * weight, weight))
    smooth = smooth / mass - (smooth / mass).mean(0)

    def explained(angle: float, values: Pixels = smooth) -> float:
        _, counts, means = _profile(_across(y, x, angle), values)
        return float((counts[:, None] * means**2).sum())

    step = np.pi / _ANGLES
    angle = max(np.arange(_ANGLES) * step, key=explained)
    angle = max(angle + np.linspace(-step, step, 33), key=lambda a: explained(a, pixels[y, x]))
    rows, columns = np.nonzero(hole)
    length = np.ptp(_across(rows, columns, angle + np.pi / 2))
    if length <= longest or explained(angle) <= _LEAST_EXPLAINED * np.square(smooth).sum() + 1e-9:
        return None
    offsets, _, means = _profile(_across(y, x, angle), pixels[y, x])
    across = _across(np.arange(len(hole))[:, None], np.arange(hole.shape[1]), angle)
    return np.stack([np.interp(across, offsets, mean) for mean in means.T], 2).astype(np.float32)


def _across(y: NDArray, x: NDArray, angle: float) -> NDArray:
    return y * np.cos(angle) + x * np.sin(angle)


def _profile(offsets: NDArray, values: Pixels) -> tuple[NDArray, NDArray, Pixels]:
    """The whole `offsets` (N,) that occur, how often, and the mean of `values` (N, C) at each."""
    first = np.floor(offsets.min())
    at = (offsets - first + 0.5).astype(int)
    counts = np.bincount(at)
    sums = np.stack([np.bincount(at, column) for column in values.T], 1)
    seen = np.flatnonzero(counts)
    return first + seen, counts[seen], sums[seen] / counts[seen, None]
