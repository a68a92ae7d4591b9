"""Writing files so that a failure loses nothing."""

import os
import uuid
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from texgen.errors import TexgenError


def user_path(path: str | os.PathLike[str]) -> Path:
    """`path` with `~` expanded, which a shell leaves alone after `key=`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on "~draft.png")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on disk."""
    partial = path.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("w+b") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise TexgenError(f"Cannot write {path}: {error.strerror or error}.") from error


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())


def check_writable(path: Path, overwrite: bool) -> None:
    """Refuse now what `atomic_write` would refuse, or destroy, after the long work."""
    if path.is_dir():
        raise TexgenError(f"{path} is a folder. Give the name of a file.")
    if path.exists() and not overwrite:
        raise TexgenError(f"{path} exists. Choose another name, or add overwrite=true.")
    folder = next(parent for parent in path.absolute().parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise TexgenError(f"Cannot write {path}: {folder} is not a writable folder.")
