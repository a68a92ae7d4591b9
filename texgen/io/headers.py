"""What a file's first bytes say. Nothing here imports torch, so that a command can fail fast."""

import importlib
import re
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from PIL import Image, UnidentifiedImageError

from texgen.errors import TexgenError

MOST_PIXELS = 2**28
# The endings that count as pictures when a folder is listed.
SUFFIXES = (
    *(".png", ".jpg", ".jpeg", ".jpe", ".jfif", ".tif", ".tiff", ".webp", ".bmp", ".gif", ".tga"),
    *(".avif", ".heic", ".heif", ".exr", ".hdr", ".pbm", ".pgm", ".ppm", ".pnm", ".pfm"),
    *(".jp2", ".psd", ".dds", ".qoi"),
)

_SIGNATURES = {
    "TIFF": rb"II[*+]\0|MM\0[*+]",
    "AVIF": rb"....ftyp(....){0,8}avi[fs]",
    "HEIC": rb"....ftyp(hei[cxms]|hev[cx]|m[is]f1)",
    "EXR": rb"v/1\x01",
    "HDR": rb"#\?(RADIANCE|RGBE)",
    "PFM": rb"P[Ff]\s",
    "NETPBM": rb"P[2356]\s",
    "PNG": rb"\x89PNG\r\n\x1a\n",
    "JPEG": rb"\xff\xd8\xff",
    "WEBP": rb"RIFF....WEBP",
    "GIF": rb"GIF8",
    "BMP": rb"BM",
}
_RAW = "a camera's raw file"
_UNREAD = {
    "a JPEG XL file": rb"\xff\x0a|\0\0\0\x0cJXL ",
    "a Photoshop file of 16 or 32 bits": rb"8BPS.{18}\0[\x10\x20]",
    "a large Photoshop file (PSB)": rb"8BPS\0\x02",
    "a GIMP file": rb"gimp xcf",
    "a PDF or PostScript file": rb"%PDF|%!PS|\xc5\xd0\xd3\xc6",
    "an SVG drawing": rb"(\xef\xbb\xbf)?\s*(<[?!][^>]*>\s*)*<svg",
    "a KTX texture": rb"\xabKTX",
    _RAW: rb"II\*\0....CR|....ftypcrx |FUJIFILMCCD|IIR[OS]|IIU\0",
}
_EXTRAS = {"HEIC": ("pillow_heif", "heic"), "EXR": ("OpenEXR", "exr")}


def check_file(path: Path) -> None:
    """Refuse a missing, unknown or oversized picture as reading would, without decoding it."""
    with examined(path):
        pass


@contextmanager
def examined(path: Path) -> Iterator[str | None]:
    """The kind of file, once its header has passed. Any failure inside becomes a clear error."""
    kind = None
    try:
        with path.open("rb") as file:
            head = file.read(4096)
        if unread := _match(_UNREAD, head):
            raise _export(unread)
        kind = _match(_SIGNATURES, head)
        with _own_limit():
            height, width = _size(path, kind, head)
            if height * width > MOST_PIXELS:
                raise TexgenError(
                    f"{height} x {width} pixels is over the limit of {MOST_PIXELS:,}. "
                    "Crop or shrink it."
                )
            yield kind
    except FileNotFoundError:
        raise TexgenError(f"There is no file {path}. Check the path.") from None
    except TexgenError as error:
        raise TexgenError(f"Cannot use the image {path}: {error}") from None
    except (IsADirectoryError, NotADirectoryError, PermissionError) as error:
        raise TexgenError(f"Cannot read the image {path}: {error.strerror}.") from error
    except MemoryError:
        raise
    except Exception as error:  # a decoder can fail in almost any way
        if isinstance(error, UnidentifiedImageError) and kind is None:
            raise TexgenError(
                f"Cannot read {path}: it is not an image. Try a PNG or JPEG."
            ) from None
        raise TexgenError(
            f"Cannot read the image {path}: it is cut off or damaged ({error}). Use another copy."
        ) from error


def library(kind: str) -> ModuleType:
    """The optional library for HEIC or EXR files."""
    module, extra = _EXTRAS[kind]
    try:
        return importlib.import_module(module)
    except ImportError:
        raise TexgenError(
            f"{kind} files need texgen's `{extra}` extra. Run `pip install {module}`, or use TIFF."
        ) from None


def _match(patterns: dict[str, bytes], head: bytes) -> str | None:
    return next((name for name, p in patterns.items() if re.match(p, head, re.DOTALL)), None)


def _export(description: str) -> TexgenError:
    return TexgenError(f"it is {description}, which is not read. Export it as PNG or TIFF.")


@contextmanager
def _own_limit() -> Iterator[None]:
    """Pillow's limit is under what the largest cameras make."""
    before, Image.MAX_IMAGE_PIXELS = Image.MAX_IMAGE_PIXELS, None
    try:
        yield
    finally:
        if before is not None:  # otherwise another thread has lifted it, and will put it back
            Image.MAX_IMAGE_PIXELS = before


def _size(path: Path, kind: str | None, head: bytes) -> tuple[int, int]:
    if kind == "TIFF":
        return _tiff_size(path)
    if kind == "HEIC":
        return library(kind).open_heif(path).size[::-1]
    if kind == "EXR":
        first, last = library(kind).File(str(path), header_only=True).header()["dataWindow"]
        return int(last[1]) - int(first[1]) + 1, int(last[0]) - int(first[0]) + 1
    if kind == "HDR":
        found: Any = re.search(rb"\n[-+][XY] (\d+) [-+][XY] (\d+)\n", head)
        return int(found[1]), int(found[2])
    if kind == "PFM":
        width, height = head.split()[1:3]
        return int(height), int(width)
    with Image.open(path) as image:
        return image.height, image.width


def _tiff_size(path: Path) -> tuple[int, int]:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        # Most raw files are TIFFs whose first page is a small preview.
        if "DNGVersion" in page.tags or (page.is_reduced and "Make" in page.tags):
            raise _export(_RAW)
        return page.imagelength, page.imagewidth
