"""Binary hidden maps as the kernels hold them: a byte for each unit, with the maps last."""

import numpy as np
from numpy.typing import NDArray

from texgen.kernels.cpu.simd import LANES

States = NDArray[np.uint8]


def whole_vectors(count: int) -> int:
    """`count`, rounded up to fill both whole vectors and whole bytes of bits."""
    return count + -count % max(LANES, 8)


def blank_states(count: int, maps: int, height: int, width: int) -> States:
    """An unfilled (N, F, h, w) that the kernels read and write without a copy."""
    padded = np.empty((count, height, width, whole_vectors(maps)), np.uint8)
    return padded[..., :maps].transpose(0, 3, 1, 2)


def padded_states(states: States) -> States:
    """(N, h, w, F in whole vectors) for `states` (N, F, h, w). The padding may hold anything."""
    last, padded = states.transpose(0, 2, 3, 1), states.base
    shape = (*last.shape[:3], whole_vectors(last.shape[3]))
    if isinstance(padded, np.ndarray) and (padded.shape, padded.strides) == (shape, last.strides):
        return padded
    if last.shape == shape:
        return np.ascontiguousarray(last)
    return np.pad(np.ascontiguousarray(last), [(0, 0)] * 3 + [(0, shape[3] - last.shape[3])])
