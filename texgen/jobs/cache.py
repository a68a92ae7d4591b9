"""Keeping a prepared example from one job to the next."""

from collections.abc import Callable, Hashable, Iterable
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")


class Cache:
    """Holds what the last job read and prepared, for as long as its files stay unchanged."""

    def __init__(self) -> None:
        self._entry: tuple[Hashable, Any] | None = None

    def get(self, files: Iterable[Path], settings: Hashable, make: Callable[[], T]) -> T:
        """The result of `make`, which depends on nothing but these `files` and `settings`."""
        states = [(path.resolve(), path.stat()) for path in files]
        key = settings, *((path, s.st_ino, s.st_size, s.st_mtime_ns) for path, s in states)
        entry = self._entry
        if entry is None or entry[0] != key:
            entry = self._entry = None  # so that two are never in memory at once
            entry = self._entry = key, make()
        return entry[1]
