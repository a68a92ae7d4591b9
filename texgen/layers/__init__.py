"""Weight sharing in plain torch: how a bank of filters connects pixels to hidden units."""

from typing import TYPE_CHECKING

from texgen import compat
from texgen.layers.full import FullSharing
from texgen.layers.sharing import Sharing
from texgen.layers.stacked import StackedSharing
from texgen.layers.tiled import BatchedTiledSharing, TiledSharing, WholeTiles

__all__ = [
    "BatchedTiledSharing",
    "FullSharing",
    "Sharing",
    "StackedSharing",
    "TiledSharing",
    "WholeTiles",
]

if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
