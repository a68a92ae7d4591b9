"""A coarse-to-fine stack of learnt denoisers, for photographs."""

from typing import TYPE_CHECKING

from texgen import compat

if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
