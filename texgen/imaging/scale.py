"""How far a picture must be halved before its pattern fits a few filters."""

import math

from torch import Tensor

from texgen.imaging.analysis import correlation_length
from texgen.imaging.lattice import find_waves
from texgen.imaging.patches import halve_known

_LAYOUT_SIDE = 96  # of the picture at the coarsest level
_WAVELENGTHS = 4, 16  # at the coarsest level, in pixels
_REGULAR_SHARE = 0.1  # of the variance, in sharp waves


def measure_pattern(example: Tensor, known: Tensor) -> tuple[int, bool, str]:
    """The levels that it takes to span the pattern, whether that is regular, and a description."""
    side = min(known.shape)
    top = min(8, max(0, math.floor(math.log2(side / _LAYOUT_SIDE))))
    x, seen, strongest = example[None], known[None, None], []
    for depth in range(top + 1):
        if depth in (top, max(0, top - 2), 0):
            waves = find_waves(x[0], seen[0, 0], 8)
            shares = waves.variances() / example[:, known].var()
            if shares.sum() > _REGULAR_SHARE:
                strongest.append((float(shares[0]), 2**depth / float(waves.frequencies[0].norm())))
        if depth < top:
            x, seen = halve_known(x, seen)
    if strongest:
        length = max(strongest)[1]
        pattern = f"The pattern is regular, with its strongest wave {length:.0f} pixels long"
        top += length / 2**top > _WAVELENGTHS[1] and side >> top >= _LAYOUT_SIDE
        top = min(top, 8, max(0, math.floor(math.log2(length / _WAVELENGTHS[0]))))
    else:
        length = 2**top * correlation_length(x[0])
        pattern = f"The pattern is irregular, with features about {length:.0f} pixels across"
    return top + 1, bool(strongest), pattern
