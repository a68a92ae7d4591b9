"""Finding a texture by its name or path."""

import math
import os
from importlib.resources import files
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from texgen.errors import TexgenError
from texgen.io.files import user_path
from texgen.io.picture import Picture, as_picture
from texgen.io.reading import read_picture

COLOUR_PHOTOS = ("wall", "pebbles", "onyx")  # their credits are in pictures/CREDITS.md
BUILT_IN = ("weave", "brick", "grass", "gravel", *COLOUR_PHOTOS)
BRODATZ = frozenset(f"D{number}" for number in range(1, 113))
BRODATZ_URL = "https://www.ux.uis.no/~tranden/brodatz/"


def find_texture(name: str) -> Tensor:
    """The pixels (C, H, W) of a built-in texture, a Brodatz texture or an image file."""
    return find_picture(name).pixels


def find_picture(name: str) -> Picture:
    """`find_texture`, with any alpha, bit depth and colour profile."""
    if name == "weave":
        return Picture(weave())
    if name in COLOUR_PHOTOS:
        return read_picture(Path(__file__).parent / "pictures" / f"{name}.jpg")
    if name in BUILT_IN:
        import skimage.data  # here, so that a command on the user's own file does not wait for it

        return as_picture(getattr(skimage.data, name)())
    if name in BRODATZ:
        return read_picture(brodatz_file(name))
    path = user_path(name)
    if not path.exists():
        raise TexgenError(
            f"Unknown texture {name!r}: there is no such file. Give an image path, a Brodatz "
            f"name from D1 to D112, or one of: {', '.join(BUILT_IN)}."
        )
    return read_picture(path)


def lasting_name(source: object) -> Any:
    """Names that find the same textures from any working directory; None for pixels in memory."""
    if isinstance(source, list | tuple):
        names = [lasting_name(item) for item in source]
        return names if all(names) else None
    if isinstance(source, str) and (source in BUILT_IN or source in BRODATZ):
        return source
    return str(user_path(source).absolute()) if isinstance(source, str | os.PathLike) else None


def brodatz_checksums() -> dict[str, str]:
    """The SHA-256 of each file that can be downloaded."""
    lines = files("texgen.data").joinpath("brodatz.sha256").read_text().splitlines()
    # The site has no D14, and for D1 only a SHA-1 is on record.
    known = {"D1.gif": "sha1:6aea21c25826a22222045befb90e5def42040cc1"}
    return known | {name: digest for digest, name in map(str.split, lines)}


def brodatz_file(name: str) -> Path:
    """The file of a Brodatz texture: from `TEXGEN_DATA`, from the cache, or downloaded."""
    import pooch  # as slow to import as skimage

    file = f"{name}.gif"
    cache = Path(os.environ.get("TEXGEN_CACHE") or pooch.os_cache("texgen")).expanduser()
    data = os.environ.get("TEXGEN_DATA")
    folders = [Path(data).expanduser(), cache] if data else [cache]
    for folder in folders:
        if (folder / file).is_file():
            return folder / file

    url = f"{(os.environ.get('TEXGEN_BRODATZ_URL') or BRODATZ_URL).rstrip('/')}/{file}"
    checksum = brodatz_checksums().get(file)
    cause = "it is not on offer for download"
    if checksum:
        try:
            downloader = pooch.HTTPDownloader(timeout=20)
            return Path(pooch.retrieve(url, checksum, file, cache, downloader=downloader))
        except OSError as error:
            cause = f"the download from {url} failed ({type(error).__name__})"
        except ValueError:
            cause = f"the download from {url} has the wrong checksum"
    raise TexgenError(
        f"Texture {name} is not in {' or '.join(map(str, folders))}, and {cause}. "
        f"Put {file} in {folders[0]}, or set TEXGEN_DATA to a folder that holds it."
    )


def weave(size: int = 256, pitch: float = 6.4) -> Tensor:
    """A procedural plain weave (1, size, size), with threads `pitch` pixels apart."""
    generator = torch.Generator().manual_seed(0)  # the one picture, not a random draw
    y, x = torch.meshgrid(torch.arange(size) / pitch, torch.arange(size) / pitch, indexing="ij")

    def threads(across: Tensor, along: Tensor, phase: int) -> Tensor:
        index = across.floor()
        shade = 1 + 0.05 * torch.randn(size, generator=generator)[index.long()]
        roundness = torch.sin(math.pi * (across - index)).clamp(min=0) ** 0.8
        height = 0.55 + 0.45 * torch.sin(math.pi * (along + index + phase))
        return shade * roundness * height

    cloth = torch.maximum(threads(x, y, 0), 0.8 * threads(y, x, 1))
    grain = 0.02 * torch.randn(size, size, generator=generator)
    return (0.12 + 0.72 * cloth + grain).clamp(0, 1)[None]
