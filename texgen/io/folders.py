"""Folders of pictures."""

from pathlib import Path

from texgen.errors import TexgenError
from texgen.io.headers import SUFFIXES


def pictures_in(folder: Path) -> list[Path]:
    """The picture files directly in `folder`, by name."""
    found = [p for p in folder.iterdir() if p.suffix.lower() in SUFFIXES and p.name[0] != "."]
    if not found:
        raise TexgenError(f"There are no pictures in the folder {folder}. Check the path.")
    return sorted(path for path in found if not path.is_dir())
