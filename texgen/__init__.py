"""Learn a probabilistic model of a texture from one picture, then synthesise and inpaint it."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from texgen import compat, progress
from texgen.errors import TexgenError

if TYPE_CHECKING:
    from texgen.api import TextureModel, fit, load

__version__ = "0.3.0"
__all__ = ["TexgenError", "TextureModel", "fit", "load", "progress"]


def __getattr__(name: str) -> Any:
    # Importing torch takes seconds, which `--help` should not wait for.
    if name in __all__:
        from texgen import api

        return getattr(api, name)
    if name == "photos":
        return import_module("texgen.photos")
    return compat.forward(__name__)(name)
