"""The operations of `layers`, made faster: by Numba in cpu/, and by Triton in cuda/.

The modules here choose between those kernels and the plain form, call by call.
"""

from texgen.errors import flag, integer
from texgen.kernels.full import CompiledSharing
from texgen.kernels.tiled import CompiledTiledSharing
from texgen.layers import FullSharing, TiledSharing

__all__ = ["CompiledSharing", "CompiledTiledSharing", "full_sharing", "tiled_sharing"]


def full_sharing(size: int, tuned: bool) -> FullSharing:
    kind = CompiledSharing if flag("model.tuned", tuned) else FullSharing
    return kind(integer("model.filter_size", size, 2))


def tiled_sharing(size: int, offsets: int | None, tuned: bool) -> TiledSharing:
    """With `offsets` None, there is a set of filters at each of the `size` diagonal offsets."""
    kind = CompiledTiledSharing if flag("model.tuned", tuned) else TiledSharing
    size = integer("model.filter_size", size, 2)
    return kind(size, size if offsets is None else integer("model.offsets", offsets, 1, size))
