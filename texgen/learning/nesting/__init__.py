"""Model nesting, which learns the Markov-Gibbs random fields."""

from typing import TYPE_CHECKING

from texgen import compat

if not TYPE_CHECKING:
    __getattr__ = compat.forward(__name__)
