"""From the name in a config or a checkpoint to a model's class. No name imports anything."""

from collections.abc import Collection
from typing import TYPE_CHECKING

from texgen.errors import TexgenError, same_definition

if TYPE_CHECKING:
    from texgen.models.base import Model

_NAMED: dict[str, type["Model"]] = {}
_UNNAMED: dict[str, list[type["Model"]]] = {}


def register(kind: type["Model"], name: str | None) -> None:
    """A class with no `name` goes by its class name, which need not be unique until it is used."""
    if name is None:
        others = _UNNAMED.get(kind.__name__, [])
        _UNNAMED[kind.__name__] = [*(k for k in others if not same_definition(k, kind)), kind]
    elif name in _NAMED and not same_definition(_NAMED[name], kind):
        raise TexgenError(
            f"The model name {name!r} is taken by {_path(_NAMED[name])}. "
            f"Give {kind.__name__} another."
        )
    else:
        _NAMED[name] = kind


def model_class(name: str, also: Collection[str] = ()) -> type["Model"]:
    """The class that was defined with `name`. An error `also` offers these other names."""
    found = [_NAMED[name]] if str(name) in _NAMED else _UNNAMED.get(str(name), [])
    if not found:
        raise TexgenError(
            f"Unknown model {name!r}. Choose from: {', '.join(sorted({*_NAMED, *also}))}. "
            "If it is your own, import the module that defines it first, or give a command "
            "imports=FILE.py."
        )
    if len(found) > 1:
        raise TexgenError(
            f"The model {name!r} could be {' or '.join(map(_path, found))}. Name the one that you "
            f'mean: `class {name}(..., name="{name}")`.'
        )
    return found[0]


def _path(kind: type) -> str:
    return f"{kind.__module__}.{kind.__qualname__}"
