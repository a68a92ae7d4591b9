"""Weight sharing: how a bank of filters connects pixels to hidden units."""

from texgen.errors import flag, integer
from texgen.layers.full import CompiledSharing, FullSharing
from texgen.layers.sharing import Sharing
from texgen.layers.stacked import StackedSharing
from texgen.layers.tiled import BatchedTiledSharing, CompiledTiledSharing, TiledSharing, WholeTiles


def full_sharing(size: int, tuned: bool) -> FullSharing:
    kind = CompiledSharing if flag("model.tuned", tuned) else FullSharing
    return kind(integer("model.filter_size", size, 2))


def tiled_sharing(size: int, offsets: int | None, tuned: bool) -> TiledSharing:
    """With `offsets` None, there is a set of filters at each of the `size` diagonal offsets."""
    kind = CompiledTiledSharing if flag("model.tuned", tuned) else TiledSharing
    size = integer("model.filter_size", size, 2)
    return kind(size, size if offsets is None else integer("model.offsets", offsets, 1, size))


__all__ = [
    "BatchedTiledSharing",
    "CompiledSharing",
    "CompiledTiledSharing",
    "FullSharing",
    "Sharing",
    "StackedSharing",
    "TiledSharing",
    "WholeTiles",
    "full_sharing",
    "tiled_sharing",
]
