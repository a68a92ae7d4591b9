"""Learn a probabilistic model of a texture from one picture, then synthesise and inpaint it."""

from typing import TYPE_CHECKING, Any

from texgen import compat, progress
from texgen.errors import TexgenError

if TYPE_CHECKING:
    from texgen.api import TextureModel, fit, load

__version__ = "0.2.0"
__all__ = ["TexgenError", "TextureModel", "fit", "load", "progress"]


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, which `--help` should not wait for.
    if name in __all__:
        from texgen import api

        return getattr(api, name)
    return compat.forward(__name__)(name)
