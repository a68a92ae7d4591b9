"""Writing files so that a failure loses nothing."""

import os
import shutil
import time
import uuid
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import BinaryIO

from texgen.errors import TexgenError

_WAITS = (0.02, 0.05, 0.1, 0.2, 0.4, 0.8)  # seconds between attempts to replace a busy file


class FileBusy(TexgenError):
    """Another program holds the file open, as Windows allows. The earlier file is still whole."""


def user_path(path: str | os.PathLike[str]) -> Path:
    """`path` with `~` expanded, which a shell leaves alone after `key=`."""
    return Path(os.path.expanduser(path))  # noqa: PTH111 (Path's own raises on "~draft.png")


@contextmanager
def atomic_write(path: Path) -> Iterator[BinaryIO]:
    """A file that takes the place of `path` only once it is whole and on disk.

    A symbolic link is followed, and a file that is replaced passes on its owner and permissions.
    """
    target = _target(path)
    partial = target.with_name(f".{uuid.uuid4().hex}.partial")
    try:
        target.parent.mkdir(parents=True, exist_ok=True)
        try:
            with partial.open("w+b") as file:
                _inherit(target, partial)
                yield file
                file.flush()
                os.fsync(file.fileno())
            _replace(partial, target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise TexgenError(f"Cannot write {path}: {error.strerror or error}.") from error


def _target(path: Path) -> Path:
    target = Path(os.path.realpath(path))
    if target.is_dir():
        raise TexgenError(f"{path} is a folder. Give the name of a file.")
    if os.path.lexists(target) and not target.is_file():
        raise TexgenError(f"{path} is not an ordinary file. Give the name of one.")
    return target


def _inherit(old: Path, new: Path) -> None:
    """Each step fails if there is no old file, or the user or the file system may not take it."""
    if os.name != "posix":  # Windows has only a read-only flag, which would stop the renaming
        return
    with suppress(OSError):
        os.chown(new, -1, old.stat().st_gid)
        os.chown(new, old.stat().st_uid, -1)
    with suppress(OSError):
        shutil.copystat(old, new)  # with access lists; writing then renews the time


def _replace(partial: Path, path: Path) -> None:
    """On Windows, a viewer or a virus scanner that has `path` open stops this for a while."""
    for wait in (*_WAITS, None):
        try:
            partial.replace(path)
            return
        except PermissionError as error:
            if wait is None:
                raise FileBusy(
                    f"Cannot replace {path}: another program has it open, or it is protected. "
                    "Close it there, or choose another name."
                ) from error
            time.sleep(wait)


def write_text(path: Path, text: str) -> None:
    with atomic_write(path) as file:
        file.write(text.encode())


def check_writable(path: Path, overwrite: bool) -> None:
    """Refuse now what `atomic_write` would refuse, or destroy, after the long work."""
    target = _target(path)
    if target.exists() and not overwrite:
        raise TexgenError(f"{path} exists. Choose another name, or add overwrite=true.")
    folder = next(parent for parent in target.parents if parent.exists())
    if not folder.is_dir() or not os.access(folder, os.W_OK):
        raise TexgenError(f"Cannot write {path}: {folder} is not a writable folder.")
