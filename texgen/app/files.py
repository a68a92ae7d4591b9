"""One browser tab's files. The server sends none but those that were offered here."""

import filecmp
import itertools
import os
import re
import shutil
import threading
import uuid
import zipfile
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.io.picture import Picture
from texgen.io.previews import write_preview
from texgen.io.reading import read_picture

_FORBIDDEN = '/\\<>:"|?*' if os.name == "nt" else "/"
_MOST_STEM_BYTES = 150
# Formats that may hold more than a PNG can: floats, inks, further pages and attributes.
_RICH = (".tif", ".tiff", ".exr", ".hdr", ".pfm")


@dataclass(frozen=True)
class Preview:
    """What the browser knows of a picture. The size is the original's."""

    name: str
    url: str
    width: int
    height: int
    suffix: str  # of a file that would lose nothing of it


class Files:
    """Inputs and results lie side by side in `folder`, under the names that commands show."""

    def __init__(self, root: Path, address: str) -> None:
        self.root, self.folder, self.address = root, root / "files", address
        self.folder.mkdir(parents=True)
        self.uploaded: set[Path] = set()  # those that the user has, under the same names
        self._previews: dict[Path, Preview] = {}
        self._offers: dict[str, Path | Sequence[Path]] = {}
        self._taken: set[str] = set()
        self._lock = threading.Lock()

    def scratch(self) -> Path:
        return self.root / uuid.uuid4().hex

    def fresh(self, name: str) -> Path:
        """A path that nothing else has: `name`, numbered if need be."""
        stem, suffix = os.path.splitext(name)  # noqa: PTH122 (a name need not be a valid path)
        names = itertools.chain([name], (f"{stem}_{n}{suffix}" for n in itertools.count(2)))
        with self._lock:
            free = next(name for name in names if name.casefold() not in self._taken)
            self._taken.add(free.casefold())
        return self.folder / free

    def result(self, source: Path, word: str, suffix: str = "") -> Path:
        """A fresh path for what is made of `source`, with a name that needs no quoting."""
        stem = re.sub(r"[^\w-]+", "_", source.stem).strip("_-") or "picture"
        return self.fresh(f"{stem}_{word}{suffix}")

    def add(self, source: Path, name: str, uploaded: bool) -> Preview:
        """Take in a copy of the picture `source`, if it can be read."""
        path = self.folder / _storable(name)
        if path.is_file() and filecmp.cmp(source, path, shallow=False):
            return self.preview(path)
        path = self.fresh(path.name)
        try:
            shutil.copyfile(source, path)
            preview = self.preview(path)
        except BaseException:
            self.discard(path)
            raise
        if uploaded and path.name == name:
            self.uploaded.add(path)
        return preview

    def named(self, name: str) -> Path:
        """The picture that the browser knows by this name."""
        if (path := self.folder / name) not in self._previews:
            raise TexgenError(f"The page no longer has {name}. Choose it again.")
        return path

    def discard(self, path: Path) -> None:
        path.unlink(missing_ok=True)
        if preview := self._previews.pop(path, None):
            self.withdraw(preview)
        self._taken.discard(path.name.casefold())

    def preview(self, path: Path) -> Preview:
        if path not in self._previews:
            self._previews[path] = self.preview_of(read_picture(path), path.name)
        return self._previews[path]

    def preview_of(self, picture: Picture, name: str) -> Preview:
        _, height, width = picture.pixels.shape
        suffix = Path(name).suffix.lower()
        if suffix not in _RICH:
            inks = getattr(picture.stored, "mode", None) == "CMYK"
            suffix = ".tif" if inks or picture.bits == 32 else ".png"
        url = self.offer(write_preview(self.scratch(), picture))
        return Preview(name, url, width, height, suffix)

    def withdraw(self, preview: Preview) -> None:
        if isinstance(path := self._offers.pop(preview.url.rpartition("/")[2]), Path):
            path.unlink()

    def offer(self, paths: Path | Sequence[Path]) -> str:
        """The URL of one file, or of a zip of a list."""
        self._offers[key := uuid.uuid4().hex] = paths
        return f"{self.address}/files/{key}"

    def offered(self, key: str) -> Path | None:
        paths = self._offers.get(key, ())
        if isinstance(paths, Path):
            return paths if paths.is_file() else None
        if not paths or not all(path.is_file() for path in paths):
            return None
        packed = self.scratch()
        with zipfile.ZipFile(packed, "w") as archive:
            for path in paths:
                archive.write(path, path.relative_to(self.folder))
        return packed.replace(self.root / f"{key}.zip")

    def as_shown(self, text: str) -> str:
        """A message, as the command would give it in the folder of the files."""
        return text.replace(f"{self.folder}{os.sep}", "")


def _storable(name: str) -> str:
    """`name`, less what a file system or a terminal would take for more than text."""
    name = "".join(c if c.isprintable() and c not in _FORBIDDEN else "_" for c in name)
    if user_path(name) != Path(name):  # a home folder's name
        name = name.replace("~", "_")
    stem, suffix = os.path.splitext(name.strip().rstrip("."))  # noqa: PTH122
    return (stem.encode()[:_MOST_STEM_BYTES].decode(errors="ignore") or "picture") + suffix[:16]
