"""A command's input files and where their results go. Nothing here waits for torch."""

import re
import sys
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from texgen.cli import sweeps
from texgen.config_files import Config, read
from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.io.folders import pictures_in
from texgen.io.headers import SUFFIXES, check_file

_ONLY_READ = (".jp2", ".psd", ".dds", ".qoi")


@dataclass(frozen=True)
class Destination:
    """One output file, or a folder in which each result is named after its input."""

    path: Path
    is_folder: bool

    @classmethod
    def of(cls, config: Config, key: str, command: str, several: bool) -> "Destination":
        """The setting `key`. It must be a folder if there are `several` results."""
        text = str(config[key])
        path = user_path(text)
        if several and text == read(command)[key]:  # the default names a file
            config, path = config | {key: path.stem}, Path(path.stem)
        is_folder = several or text.endswith(("/", "\\")) or path.is_dir()
        if is_folder and not path.is_dir() and (path.exists() or path.suffix.lower() in SUFFIXES):
            raise TexgenError(
                f"There are several results, but {key}={text} names one file. Name a folder, "
                f"as in {key}={path.stem}/."
            )
        return cls(sweeps.output(config, key, is_folder), is_folder)

    def named(self, name: str) -> Path:
        return self.path / name if self.is_folder else self.path

    def like(self, source: Path, suffix: str | None = None) -> Path:
        """The result of `source`. In a folder, it has the `suffix`, or else the source's own."""
        if suffix is None and source.suffix.lower() in _ONLY_READ:
            suffix = ".png"
        if suffix is None or source.suffix.lower() == suffix:
            return self.named(source.name if suffix is None else source.stem + suffix)
        twins = [
            p
            for p in source.parent.iterdir()
            if p.stem == source.stem and p.suffix.lower() in SUFFIXES
        ]
        return self.named((source.name if len(twins) > 1 else source.stem) + suffix)


def check_files(paths: Sequence[Path | None]) -> None:
    for path in paths:
        if path is not None:
            check_file(path)


def check_textures(texture: Any) -> None:
    """Refuse the files among a run's textures from their headers. Names are looked up later."""
    for name in texture if isinstance(texture, list) else [texture]:
        if isinstance(name, str) and not re.fullmatch(r"\w+", name) and user_path(name).is_file():
            check_file(user_path(name))


def for_each(image: Path, work: Callable[[Path], None]) -> None:
    """Do the `work` on one picture, or on all in a folder, where a failure stops only its own."""
    if not image.is_dir():
        work(image)
        return
    paths, failed = pictures_in(image), []
    for number, path in enumerate(paths, 1):
        print(f"[{number}/{len(paths)}] {path}", flush=True)
        try:
            work(path)
        except (TexgenError, OSError, MemoryError, RuntimeError) as error:
            print(f"error: {error}", file=sys.stderr, flush=True)
            failed.append(path.name)
    if failed:
        listed = ", ".join(failed[:10]) + ", ..." * (len(failed) > 10)
        raise TexgenError(f"{len(failed)} of {len(paths)} pictures failed: {listed}.")
