"""Weight sharing: how a bank of filters connects pixels to hidden units."""

from texgen.layers.full import CompiledSharing, FullSharing
from texgen.layers.sharing import Sharing

__all__ = ["CompiledSharing", "FullSharing", "Sharing"]
