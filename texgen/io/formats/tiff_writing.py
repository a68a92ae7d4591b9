"""Writing TIFF, in the form that a picture's own file had as far as the picture allows."""

from collections.abc import Iterator
from itertools import accumulate
from typing import BinaryIO

import numpy as np
from PIL import Image

from texgen.io.directories import BYTE, LONG, LONG8, SHORT, UNDEFINED, Directory, Field, encode
from texgen.io.formats.tiff_pages import (
    CMYK,
    GREY,
    PALETTE,
    PREMULTIPLIED,
    RGB,
    STRAIGHT,
    UNSPECIFIED,
    WHITE_IS_ZERO,
    Form,
    Page,
    TiffOrigin,
    packed,
    with_other_pages,
)
from texgen.io.metadata import Tag, resolution_of
from texgen.io.picture import Picture
from texgen.io.samples import bands, has_alpha, own_mode, to_pillow

_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_RESOLUTION = Tag.XResolution, Tag.YResolution, Tag.ResolutionUnit


def write(file: BinaryIO, picture: Picture) -> None:
    """All the directories come first, so that the slices of a stack follow one another."""
    pages, origin = [_first_page(picture)], picture.origin
    if origin.pages and "other pages" not in misfits(picture):
        pages = list(with_other_pages(pages[0], origin.pages))
    order = origin.tags.order if isinstance(origin, TiffOrigin) else picture.metadata.exif.order
    starts = list(accumulate((sum(p.sizes) + len(p.slices) for p in pages), initial=0))

    def head(length: int, big: bool) -> bytes:
        placed = [_placed(p, length + start, big) for p, start in zip(pages, starts, strict=False)]
        return encode(placed, order, big)

    # Their length does not depend on the offsets in them, and is greatest in a BigTIFF.
    big = len(head(0, True)) + 16 + starts[-2] + sum(pages[-1].sizes) >= 2**32
    length = -(-len(head(0, big)) // 16) * 16
    file.write(head(length, big).ljust(length, b"\0"))
    for page in pages:
        file.writelines(page.data)
        file.write(page.slices)


def misfits(picture: Picture) -> set[str]:
    """What came with the picture, but no longer goes with its size or form."""
    origin = picture.origin
    held = {
        "other channels": origin.channels is not None and not _further(picture).size,
        "other pages": isinstance(origin, TiffOrigin) and origin.stack and not _same_form(picture),
    }
    return {name for name in held if held[name]}


def _placed(page: Page, start: int, big: bool) -> Directory:
    offsets, sizes = Tag.StripOffsets, Tag.StripByteCounts
    if Tag.TileWidth in page.tags:
        offsets, sizes = Tag.TileOffsets, Tag.TileByteCounts
    kind, places = LONG8 if big else LONG, tuple(accumulate(page.sizes[:-1], initial=start))
    return page.tags | {offsets: Field(kind, places), sizes: Field(kind, tuple(page.sizes))}


def _further(picture: Picture) -> np.ndarray:
    """The channels (H, W, K) that are neither colour nor alpha."""
    further, size = picture.origin.channels, tuple(picture.pixels.shape[1:])
    return further if further is not None and further.shape[:2] == size else np.empty((*size, 0))


def _mode(picture: Picture) -> str | None:
    """`own_mode`, if a TIFF holds it. A palette has no transparency there, but for no data."""
    key = getattr(picture.stored, "info", {}).get("transparency", ())
    fits = not has_alpha(picture) or key == picture.metadata.no_data
    return own_mode(picture) if fits else None


def _form(picture: Picture) -> Form:
    (colours, height, width), origin, mode = picture.pixels.shape, picture.origin, _mode(picture)
    dtype, bits, planar = next(bands(picture))[1].dtype, max(picture.bits, 8), False
    samples = colours + has_alpha(picture) + _further(picture).shape[2]
    kind = RGB if colours == 3 else GREY
    if mode == "1":
        bits = 1
    elif mode:
        samples, kind = (1, PALETTE) if mode == "P" else (4, CMYK)
    elif picture.dtype or bits == 32:
        bits = 8 * dtype.itemsize
    if isinstance(origin, TiffOrigin):
        own = origin.form
        if (kind, own.photometric) == (GREY, WHITE_IS_ZERO):
            kind = WHITE_IS_ZERO
        if bits == 8 and own.photometric == kind != PALETTE:
            bits = min(bits, own.bits)
        planar = own.planar and bool(origin.pages)  # to match them
    return Form(height, width, samples, bits, _SAMPLE_FORMATS[dtype.kind], kind, planar)


def _same_form(picture: Picture) -> bool:
    origin = picture.origin
    upright = isinstance(origin, TiffOrigin) and origin.tags.get(Tag.Orientation, 1) == 1
    return upright and _form(picture) == getattr(origin, "form", None)


def _first_page(picture: Picture) -> Page:
    form, mode, origin = _form(picture), _mode(picture), picture.origin
    own = origin.tags if isinstance(origin, TiffOrigin) else Directory()
    image = to_pillow(picture, (mode,)) if mode in ("P", "CMYK") else None
    extras = [PREMULTIPLIED if picture.premultiplied else STRAIGHT] * has_alpha(picture)
    extras += [UNSPECIFIED] * _further(picture).shape[2]
    profile = image.info.get("icc_profile", picture.profile) if image else picture.profile
    fields: dict[int, Field] = {
        Tag.ImageWidth: Field(LONG, (form.width,)),
        Tag.ImageLength: Field(LONG, (form.height,)),
        Tag.BitsPerSample: Field(SHORT, (form.bits,) * form.samples),
        Tag.Compression: Field(SHORT, (1,)),
        Tag.PhotometricInterpretation: Field(SHORT, (form.photometric,)),
        Tag.SamplesPerPixel: Field(SHORT, (form.samples,)),
        Tag.RowsPerStrip: Field(LONG, (form.height,)),
        Tag.PlanarConfiguration: Field(SHORT, (1 + form.planar,)),
        Tag.SampleFormat: Field(SHORT, (form.sample_format,) * form.samples),
        Tag.ExtraSamples: Field(SHORT, () if image else tuple(extras)),
        Tag.ColorMap: Field(SHORT, _colour_map(image, own) if image and mode == "P" else ()),
        Tag.InterColorProfile: Field(UNDEFINED, profile or b""),
        Tag.XMLPacket: Field(BYTE, picture.metadata.xmp or b""),
    }
    tags = picture.metadata.tags() | {tag: field for tag, field in fields.items() if field.items}
    # A microscope's pixels per micron are no dpi: their unit is in the description.
    kept: list[int] = list(_RESOLUTION) if resolution_of(own) == picture.metadata.dpi else []
    if _same_form(picture):  # its description of the stack holds, and a grey picture's LUT
        kept += [Tag.ImageDescription] * bool(origin.pages) + [Tag.ColorMap] * (image is None)
    tags |= {tag: own.fields[tag] for tag in kept if tag in own}

    planes = form.samples if form.planar else 1
    size = form.height * -(-form.width * form.samples // planes * form.bits // 8)
    order = own.order if own else tags.order
    data = (
        packed(band[..., plane] if form.planar else band, form.bits, order)
        for plane in range(planes)
        for band in ([np.atleast_3d(np.asarray(image))] if image else _numbers(picture, form))
    )
    return Page(tags, [size] * planes, data)


def _colour_map(image: Image.Image, own: Directory) -> tuple[int, ...]:
    """The palette at 16 bits: the file's `own`, if that is what it was read from."""
    colours = np.array(image.getpalette("RGB") or [], int).reshape(-1, 3)
    table = np.pad(colours, ((0, 256 - len(colours)), (0, 0))).T.ravel()
    before = own.get(Tag.ColorMap, ())
    return before if np.array_equal(np.array(before) // 256, table) else tuple(table * 257)


def _numbers(picture: Picture, form: Form) -> Iterator[np.ndarray]:
    """Bands (h, W, samples) of the numbers that the file stores."""
    further, white = _further(picture), 2**form.bits - 1
    for rows, band in bands(picture):
        if form.bits < 8:
            band = np.rint(band * (white / 255)).astype(np.uint8)
        if form.photometric == WHITE_IS_ZERO and picture.dtype is None and picture.bits < 32:
            band[..., 0] = white - band[..., 0]
        if picture.metadata.no_data is not None and not has_alpha(picture):
            gaps = None if picture.alpha is None else (picture.alpha[0, rows] == 0).cpu().numpy()
            _mark_gaps(band, gaps, picture.metadata.no_data)
        yield np.dstack([band, further[rows].astype(band.dtype)]) if further.size else band


def _mark_gaps(band: np.ndarray, gaps: np.ndarray | None, no_data: float) -> None:
    """Give the `gaps` (h, W) the number `no_data`, and move other pixels off it by one step."""
    marked = (band == no_data).all(2)
    if gaps is not None and gaps.any():
        marked &= ~gaps
        band[gaps & (np.abs(band, dtype=float) < 1e37).all(2)] = no_data  # NaN and such stay
    if band.dtype.kind == "f":
        band[marked] = np.nextafter(band[marked], band.dtype.type(np.inf))
    else:
        band[marked] = band[marked] - 1 if no_data > 0 else band[marked] + 1
