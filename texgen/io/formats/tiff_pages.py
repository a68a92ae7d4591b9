"""What a TIFF file holds besides its first picture: other pages, and the slices of a stack."""

import io
import json
import math
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from texgen.io.directories import LONG, SHORT, Directory, Field, read_directory
from texgen.io.metadata import Tag
from texgen.io.picture import Origin

# Values of the PhotometricInterpretation, ExtraSamples and Compression tags.
WHITE_IS_ZERO, GREY, RGB, PALETTE, CMYK, YCBCR, LAB, ICC_LAB = 0, 1, 2, 3, 5, 6, 8, 9
UNSPECIFIED, PREMULTIPLIED, STRAIGHT = 0, 1, 2
OLD_JPEG, JPEG = 6, 7
# These point to data outside any page, or to a page's data as it was encoded.
_POINTERS = {288, 289, 330, 34412, *range(33628, 33632)}
_ENCODING = {266, 273, 279, 317, *range(322, 326), 347, *range(512, 533)}
_LAYERS = 37724  # Photoshop's tag
_MICROSCOPES = ("stk", "lsm", "micromanager", "scanimage", "ndpi")


class Form(NamedTuple):
    """How a page's numbers are laid out, which all slices of a stack share."""

    height: int
    width: int
    samples: int
    bits: int
    sample_format: int
    photometric: int
    planar: bool


@dataclass(frozen=True, kw_only=True)
class TiffOrigin(Origin):
    tags: Directory = field(repr=False)  # all those of the first page
    form: Form
    stack: bool  # whether readers find the other slices by counting on from the first


class Page(NamedTuple):
    """A page to write."""

    tags: Directory  # without the offsets and sizes of its strips or tiles
    sizes: Sequence[int]  # of those
    data: Iterable[bytes | memoryview]
    slices: bytes | memoryview = b""  # that follow it with no directory of their own


def other_pages(file: Any) -> list[Any]:
    """Smaller copies of the first page are not among them: they would show it as it was."""
    return [page for frame in file.pages[1:] if not (page := frame.aspage()).is_reduced]


def is_whole(page: Any) -> bool:
    ends = map(sum, zip(page.dataoffsets, page.databytecounts, strict=False))
    return max(ends, default=0) <= page.parent.filehandle.size


def unkept(file: Any) -> tuple[str, ...]:
    """Names for the parts of a file that cannot be passed on."""
    first, others = file.pages.first, other_pages(file)
    held = {
        "layers": _LAYERS in first.tags or any(_LAYERS in p.tags or p.subifds for p in others),
        "microscope's own data": any(getattr(file, f"is_{name}") for name in _MICROSCOPES),
        "pages that are cut off": not all(map(is_whole, others)),
    }
    return tuple(name for name in held if held[name])


def unlisted_slices(page: Any) -> slice:
    """The bytes of the slices that follow a page with no directory, as in ImageJ's large files."""
    file, count = page.parent, 0
    if not page.is_final:
        return slice(0, 0)
    if file.is_imagej and page.index == len(file.pages) - 1:
        found = re.search(r"^images=(\d+)", file.pages.first.description, re.MULTILINE)
        count = int(found[1]) - len(file.pages) if found else 0
    elif '"truncated": true' in (page.shaped_description or ""):
        count = math.prod(json.loads(page.shaped_description)["shape"]) // page.size - 1
    start = page.dataoffsets[0] + page.nbytes
    count = min(count, (file.filehandle.size - start) // page.nbytes)
    return slice(start, start + count * page.nbytes) if count > 0 else slice(0, 0)


def with_other_pages(first: Page, source: bytes) -> Iterator[Page]:
    """`first`, and then all that follows the first picture of the TIFF file `source`."""
    import tifffile

    data, stream = memoryview(source), io.BytesIO(source)
    file = tifffile.TiffFile(io.BytesIO(source))  # left open, to decode each page as it is written
    yield first._replace(slices=data[unlisted_slices(file.pages.first)])
    for page in filter(is_whole, other_pages(file)):
        tags = read_directory(stream, page.offset).without(_POINTERS)
        if _is_slice(page) or page.compression == OLD_JPEG:  # whose tags point into the file
            copy = _uncompressed(page, tags)
        else:
            places = zip(page.dataoffsets, page.databytecounts, strict=True)
            parts = [data[start : start + size] for start, size in places]
            copy = Page(tags.without({273, 279, 324, 325}), page.databytecounts, parts)
        yield copy._replace(slices=data[unlisted_slices(page)])


def _is_slice(page: Any) -> bool:
    """Whether it is stored just like the first page. Readers of stacks rely on its staying so."""
    import tifffile

    decoded = page.compression in tifffile.TIFF.DECOMPRESSORS and (
        page.compression == JPEG or not page.is_subsampled
    )
    bits = page.bitspersample
    return decoded and bits in (*range(1, 17), 32, 64) and page.hash == page.parent.pages.first.hash


def _uncompressed(page: Any, tags: Directory) -> Page:
    """With one strip for each plane, as the first page is written."""
    count, _, height, width, samples = page.shaped

    def planes() -> Iterator[bytes]:
        for plane in page.asarray().reshape(count, height, -1):
            yield packed(plane, page.bitspersample, tags.order)

    converted = page.photometric == YCBCR and page.compression in (OLD_JPEG, JPEG)
    plain: dict[int, Field] = {
        Tag.Compression: Field(SHORT, (1,)),
        Tag.RowsPerStrip: Field(LONG, (height,)),
        Tag.PhotometricInterpretation: Field(SHORT, (RGB if converted else page.photometric,)),
    }
    size = height * -(-width * samples * page.bitspersample // 8)
    return Page(tags.without(_ENCODING) | plain, [size] * count, planes())


def packed(band: np.ndarray, bits: int, order: str) -> bytes:
    """Rows of samples that take `bits` each, with no gaps."""
    if bits % 8 == 0:
        return band.astype(order + band.dtype.str[1:], copy=False).tobytes()
    if bits == 1:
        return np.packbits(band.reshape(len(band), -1), axis=1).tobytes()
    digits = np.unpackbits(band.astype(">u2").reshape(len(band), -1, 1).view(np.uint8), axis=2)
    return np.packbits(digits[..., -bits:].reshape(len(band), -1), axis=1).tobytes()
