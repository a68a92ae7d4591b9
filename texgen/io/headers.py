"""What a file's first bytes say. Nothing here imports torch, so that a command can fail fast."""

import importlib
import re
import struct
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import BinaryIO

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
    "HDR": rb"#\?[A-Za-z]",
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
    "a PNG in Apple's own variant (CgBI)": rb"\x89PNG.{8}CgBI",
    "a KTX texture": rb"\xabKTX",
    _RAW: rb"II\*\0....CR|....ftypcrx |FUJIFILMCCD|IIR[OS]|IIU\0",
}
# How decoders say that a file is of a variant that they lack.
_LACKING = re.compile("unsupported|not supported|unimplemented|not implemented", re.IGNORECASE)
_EXTRAS = {"HEIC": ("pillow_heif", "heic"), "EXR": ("OpenEXR", "exr")}


def check_file(path: Path) -> tuple[int, int]:
    """Refuse a missing, unknown or oversized picture as reading would, without decoding it.

    Returns its height and width as they are stored, which an orientation tag may swap.
    """
    with examined(path) as (_, size):
        return size


@contextmanager
def examined(path: Path) -> Iterator[tuple[str | None, tuple[int, int]]]:
    """The kind and size of a file whose header passes. Any failure inside becomes a clear error."""
    kind = None
    try:
        with path.open("rb") as file:
            head = file.read(4096)
        if unread := _match(_UNREAD, head):
            raise not_read(unread)
        kind = _match(_SIGNATURES, head)
        with _own_limit():
            height, width = _size(path, kind, head)
            if height * width > MOST_PIXELS:
                raise TexgenError(
                    f"{height} x {width} pixels is over the limit of {MOST_PIXELS:,}. "
                    "Crop or shrink it."
                )
            yield kind, (height, width)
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
        if isinstance(error, NotImplementedError) or _LACKING.search(str(error)):
            lacking = not_read(f"an unusual variant of its format ({error})")
            raise TexgenError(f"Cannot use the image {path}: {lacking}") from error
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


def not_read(description: str) -> TexgenError:
    """The error for a file that is sound, but of a kind that no decoder here takes."""
    return TexgenError(f"it is {description}, which is not read. Export it as PNG or plain TIFF.")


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
        with path.open("rb") as file:
            sides = {axis[1]: count for axis, count in radiance_header(file)[1].items()}
        return sides["Y"], sides["X"]
    if kind == "PNG":
        return struct.unpack_from(">II", head, 16)[::-1]
    if kind == "JPEG":
        _check_jpeg(path)
    if kind == "PFM":
        width, height = head.split()[1:3]
        return int(height), int(width)
    with Image.open(path) as image:
        return image.height, image.width


def radiance_header(file: BinaryIO) -> tuple[list[bytes], dict[str, int]]:
    """Its lines but for the format, and the pixels along each axis, such as "-Y", slowest first."""
    file.readline()
    lines = []
    while (line := file.readline()).strip(b"\r\n"):
        if not line.startswith(b"FORMAT="):
            lines.append(line)
        elif (form := line[7:].strip().decode()) != "32-bit_rle_rgbe":
            raise not_read(f"a Radiance file of the format {form}")
    slow, rows, fast, columns = file.readline().decode().split()
    return lines, {slow: int(rows), fast: int(columns)}


def _check_jpeg(path: Path) -> None:
    """Pillow takes a JPEG of more than 8 bits for no image at all."""
    with path.open("rb") as file:
        file.seek(2)
        while len(marker := file.read(5)) == 5 and marker[0] == 0xFF and marker[1] != 0xDA:
            if marker[1] in (0xC1, 0xC2, 0xC3, 0xC9, 0xCA, 0xCB) and marker[4] != 8:
                raise not_read(f"a JPEG of {marker[4]} bits")
            file.seek(max(int.from_bytes(marker[2:4]), 2) - 3, 1)


def _tiff_size(path: Path) -> tuple[int, int]:
    import tifffile

    with tifffile.TiffFile(path) as file:
        page = file.pages.first
        # Most raw files are TIFFs whose first page is a small preview.
        if "DNGVersion" in page.tags or (page.is_reduced and "Make" in page.tags):
            raise not_read(_RAW)
        return page.imagelength, page.imagewidth
