"""What a picture's alpha stands for: a hole, or a channel of the texture."""

import numpy as np
from numpy.typing import NDArray

from texgen.errors import TexgenError
from texgen.imaging.planes import Mask, box_around

_CROSSINGS = 3  # of the transparent part's outline by an average line. A few holes give fewer.
_DUST, _OPEN = 0.03, 0.15  # shares of the picture. In between, gaps may be damage or the pattern.
_CHOOSE = "Add alpha=hole to fill the transparent pixels, or alpha=channel to keep them as texture."


def alpha_role(alpha: NDArray, mask: Mask | None, mending: bool) -> tuple[str, str]:
    """The role, hole or channel, of an `alpha` (H, W) that varies, and the reason.

    `mask` (H, W) is the hole that the user marked, if any. With `mending`, there is no other work
    than to fill a hole, so alpha is the only thing that could mark one.
    """
    top = alpha.max()
    gaps, clear = alpha < 0.998 * top, alpha <= 0.002 * top
    seen = ... if mask is None or mask.all() else ~mask
    if (gaps & ~clear)[seen].mean() > 0.5:
        return "channel", "most of it is neither clear nor opaque, as packed data is"
    if mask is not None and not gaps[seen].any():
        return "hole", "the picture is opaque outside the mask"
    crossings = max(np.diff(gaps, axis=dim).sum(dim).mean() for dim in (0, 1))
    if crossings >= _CROSSINGS and (share := gaps.mean()) > _DUST:
        if mask is not None or (share > _OPEN and not mending):
            return "channel", "its gaps recur all over, as a cut-out's do"
        if share > _OPEN or not mending:
            raise TexgenError(
                f"{share:.0%} of the picture is transparent, in gaps all over. They may be damage, "
                f"or a cut-out such as a fence. {_CHOOSE}"
            )
    elif mask is not None and _is_outline(gaps, mask):
        return "channel", "the mask crosses the outline of a cut-out"
    return "hole", "the picture is opaque but for some gaps"


def _is_outline(gaps: Mask, mask: Mask) -> bool:
    """Whether the transparent part lies around a shape, and the `mask` reaches into its bounds."""
    around = gaps[[0, -1]].any() or gaps[:, [0, -1]].any()
    return bool(around and mask[box_around(~gaps, 0)].any())
