"""A job's input files and where their results go. Nothing here waits for torch."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from pathlib import Path

from texgen import progress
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
        return cls(tagged(config, key, is_folder), is_folder)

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


def tagged(config: Config, key: str, folder: bool = False) -> Path:
    """The path under `key`. In a sweep, a file gets its job's tag, and a folder a subfolder."""
    path, tag = user_path(str(config[key])), config["tags"].get(key)
    if tag is None:
        return path
    return path / tag if folder else path.with_name(f"{path.stem}_{tag}{path.suffix}")


def numbered(path: Path, count: int) -> list[Path]:
    """The names of `count` results."""
    names = (f"{path.stem}_{i:0{len(str(count - 1))}}{path.suffix}" for i in range(count))
    return [path] if count == 1 else [path.with_name(name) for name in names]


def check_files(paths: Sequence[Path | None]) -> None:
    for path in paths:
        if path is not None:
            check_file(path)


def for_each(image: Path, work: Callable[[Path], None]) -> None:
    """Do the `work` on one picture, or on all in a folder, where a failure stops only its own."""
    if image.is_dir():
        paths = pictures_in(image)
        each(paths, lambda number: work(paths[number]))
    else:
        work(image)


def each(paths: Sequence[Path], work: Callable[[int], None]) -> None:
    """Do the `work` on the number of each of a folder's `paths`, and report those that fail."""
    failed = []
    for number, path in enumerate(paths):
        progress.check()
        progress.note("result", f"[{number + 1}/{len(paths)}] {path}")
        try:
            work(number)
        except (TexgenError, OSError, MemoryError, RuntimeError) as error:
            progress.note("error", str(error))
            failed.append(path.name)
    if failed:
        listed = ", ".join(failed[:10]) + ", ..." * (len(failed) > 10)
        raise TexgenError(f"{len(failed)} of {len(paths)} pictures failed: {listed}.")
