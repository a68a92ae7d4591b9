"""The error that users see, and the checks that raise it."""

import math
from collections.abc import Callable, Collection, Mapping
from inspect import signature
from numbers import Integral, Real
from typing import Any


class TexgenError(ValueError):
    """A fault that the user can mend. The message names the cause and the cure."""


class Interrupted(KeyboardInterrupt):
    """A run that saved itself and stopped on a signal. It also ends a sweep."""

    def __init__(self, message: str, signal: int) -> None:
        super().__init__(message)
        self.signal = signal


def integer(name: str, value: Any, least: int = 1, most: int | None = None) -> int:
    """`value`, if it is a whole number within the bounds."""
    whole = isinstance(value, Integral) and not isinstance(value, bool)
    if not whole or value < least or (most is not None and value > most):
        bounds = f"of at least {least}" if most is None else f"from {least} to {most}"
        raise TexgenError(f"{name} must be a whole number {bounds}, but it is {value!r}.")
    return int(value)


def number(name: str, value: Any, least: float = -math.inf, most: float = math.inf) -> float:
    """`value`, if it is a finite number within the bounds."""
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise TexgenError(f"{name} must be a finite number, but it is {value!r}.")
    if not least <= float(value) <= most:
        bounds = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        raise TexgenError(f"{name} must be {bounds}, but it is {value!r}.")
    return float(value)


def positive(name: str, value: Any) -> float:
    """`value`, if it is a finite number above zero."""
    if number(name, value) <= 0:
        raise TexgenError(f"{name} must be greater than 0, but it is {value!r}.")
    return float(value)


def flag(name: str, value: Any) -> bool:
    """`value`, if it is a boolean. The word "no" would otherwise count as true."""
    if not isinstance(value, bool):
        raise TexgenError(f"{name} must be true or false, but it is {value!r}.")
    return value


def choice(name: str, value: Any, options: Collection[str]) -> str:
    """`value`, if it is one of `options`."""
    if not isinstance(value, str) or value not in options:
        raise TexgenError(f"Unknown {name} {value!r}. Choose from: {', '.join(sorted(options))}.")
    return value


def checked_keys(group: str, settings: Mapping[str, Any], target: Callable[..., Any]) -> Any:
    """`settings`, if `target` takes them all."""
    parameters = signature(target).parameters
    if any(parameter.kind is parameter.VAR_KEYWORD for parameter in parameters.values()):
        return settings
    for key in sorted(settings.keys() - parameters.keys()):
        raise TexgenError(f"There is no setting '{group}.{key}' here. Remove it.")
    return settings


def same_definition(first: type, second: type) -> bool:
    """Whether two classes are one definition run twice, as in a notebook or a spawned process."""
    modules = {first.__module__, second.__module__}
    scripted = not modules.isdisjoint({"__main__", "__mp_main__"})
    return first.__qualname__ == second.__qualname__ and (len(modules) == 1 or scripted)
