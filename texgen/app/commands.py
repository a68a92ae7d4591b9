"""The command lines that repeat a result."""

import re
import shlex
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from texgen.cli.paths import literal

_OUTPUTS = ("out", "mask_out", "json", "hydra.run.dir")
_PLAIN = re.compile(r"[\w.-]+\.[A-Za-z]+", re.ASCII)  # Hydra reads these as text, unquoted


@dataclass(frozen=True, eq=False)
class Command:
    """A command and its settings, in which each file is a `Path`."""

    name: str
    settings: Mapping[str, Any]

    def inputs(self) -> list[Path]:
        return list(_paths([value for key, value in self.settings.items() if key not in _OUTPUTS]))

    def line(self, folder: Path) -> str:
        """For a POSIX shell whose working directory holds the files of `folder`."""
        words = (f"{key}={_text(value, folder)}" for key, value in self.settings.items())
        return shlex.join(["python", "-m", f"texgen.{self.name}", *words])


def script(last: Command, made_by: Mapping[Path, Command]) -> list[Command]:
    """The commands that made the inputs of `last`, in an order that runs, and then `last`."""
    found = [last]
    for command in found:  # it grows on the way
        found += [made_by[path] for path in command.inputs() if path in made_by]
    return list(dict.fromkeys(reversed(found)))


def _paths(value: Any) -> Iterator[Path]:
    if isinstance(value, Path):
        yield value
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item)


def _text(value: Any, folder: Path, listed: bool = False) -> str:
    if isinstance(value, list):
        return f"[{','.join(_text(item, folder, listed=True) for item in value)}]"
    if isinstance(value, bool):
        return str(value).lower()
    if not isinstance(value, Path):
        return str(value)
    name = (value.relative_to(folder) if value.is_relative_to(folder) else value).as_posix()
    if name == value.stem and value.is_file():
        name = f"./{name}"  # or it could be read as null, or as a built-in texture
    return literal(name) if listed and not _PLAIN.fullmatch(name) else name
