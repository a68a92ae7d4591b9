"""TIFF: any depth and kind of number, each kind of alpha, further channels and further pages."""

import io
from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from PIL import Image, UnidentifiedImageError

from texgen.errors import TexgenError
from texgen.io.metadata import Tag, read_metadata
from texgen.io.orientation import upright
from texgen.io.picture import Origin, Picture, convert_inks, from_pillow, from_samples
from texgen.io.samples import bands, has_alpha, own_mode, to_pillow

# Values of the PhotometricInterpretation, ExtraSamples and SampleFormat tags.
_WHITE_IS_ZERO, _GREY, _RGB, _PALETTE, _CMYK, _YCBCR, _LAB, _ICC_LAB = 0, 1, 2, 3, 5, 6, 8, 9
_COLOURS = {_WHITE_IS_ZERO: 1, _GREY: 1, _RGB: 3, _PALETTE: 1, _CMYK: 4, _LAB: 3, _ICC_LAB: 3}
_UNSPECIFIED, _PREMULTIPLIED, _STRAIGHT = 0, 1, 2
_SAMPLE_FORMATS = {"u": 1, "i": 2, "f": 3}
_NO_DATA, _LAYERS = 42113, 37724  # GDAL's tag and Photoshop's
# From XYZ under TIFF's white, D50, to linear sRGB, with Bradford's adaptation.
_XYZ_TO_RGB = [
    [3.13386, -1.61687, -0.49061],
    [-0.97877, 1.91614, 0.03345],
    [0.07195, -0.22899, 1.40524],
]


def read(path: Path) -> Picture:
    import tifffile

    with tifffile.TiffFile(path) as file, path.open("rb") as stream:
        page, tags = file.pages.first, _tags(stream, file.pages.first)
        metadata = read_metadata({}, tags)
        picture = _by_pillow(page, stream) or _decoded(page, page.tags.valueof("Orientation", 1))
        others = _other_pages(file)
        unkept = picture.origin.unkept + ("tags",) * _beyond_pillow(page)
        if any(_LAYERS in p.tags or (p.subifds and p is not page) for p in (page, *others)):
            unkept += ("layers",)
    origin = replace(picture.origin, pages=path.read_bytes() if others else None, unkept=unkept)
    return replace(picture, metadata=metadata, origin=origin)


def _by_pillow(page: Any, stream: BinaryIO) -> Picture | None:
    """None unless the page is one that Pillow reads whole."""
    plain = page.photometric not in (_LAB, _ICC_LAB) and page.sampleformat == 1
    if not plain or _beyond_pillow(page) or np.max(page.bitspersample) > 8 or page.extrasamples:
        return None
    try:  # given a name, Pillow maps a turned file into memory with its sides swapped
        return from_pillow(Image.open(stream))
    except UnidentifiedImageError:
        return None


def _beyond_pillow(page: Any) -> bool:
    return page.parent.is_bigtiff and page.parent.byteorder == ">"


def _tags(stream: BinaryIO, page: Any) -> Image.Exif:
    tags = Image.Exif()
    tags.endian, tags.bigtiff = page.parent.byteorder, page.parent.is_bigtiff
    if not _beyond_pillow(page):
        tags.load_from_fp(stream, page.offset)
    return tags


def _other_pages(file: Any) -> list[Any]:
    """Smaller copies of the first page are not among them: they would show it as it was."""
    return [page for page in file.pages[1:] if not page.is_reduced]


def _decoded(page: Any, orientation: int) -> Picture:
    array, kind, bits = page.asarray(), page.photometric, page.bitspersample
    array = np.moveaxis(array, 0, 2) if page.axes.startswith("S") else np.atleast_3d(array)
    if kind == _YCBCR and page.compression == 7:  # the JPEG decoder has converted it
        kind = _RGB
    if array.ndim != 3 or kind not in _COLOURS:
        raise TexgenError("it is not a flat grey, RGB, CMYK or Lab picture. Save it as RGB.")
    array = upright(array.astype(np.uint8) if array.dtype == bool else array, orientation)
    if bits < 8:
        array, bits = (array if kind == _PALETTE else array * (255 // (2**bits - 1))), 8

    count, extras = _COLOURS[kind], list(page.extrasamples)
    if kind == _GREY and array.shape[2] == 3 and not any(extras):  # as GDAL writes deep colour
        count, extras = 3, []
    if not extras and array.shape[2] == count + 1:
        extras = [_STRAIGHT]
    alpha = [count + place for place, extra in enumerate(extras) if extra != _UNSPECIFIED][:1]
    rest = [place for place in range(count, array.shape[2]) if place not in alpha]

    profile, unkept = page.tags.valueof("InterColorProfile"), {_CMYK: "CMYK", _LAB: "Lab"}
    white = 1 if array.dtype.kind == "f" else 2**bits - 1
    colours, opacity = array[..., :count], array[..., alpha]
    if kind == _WHITE_IS_ZERO:
        colours = white - colours if array.dtype.kind != "i" else ~colours
    elif kind not in (_GREY, _RGB):
        light = np.dstack([_light(page, colours, white, profile), opacity / white])
        profile = profile if kind == _PALETTE else None
        if array.dtype.kind != "f":
            bits = 8 if bits == 8 else 16
            light = np.rint(light * (2**bits - 1))
        light = light.astype({8: np.uint8, 16: np.uint16}.get(bits, np.float32))
        colours, opacity = light[..., :3], light[..., 3:]
    premultiplied = bool(alpha) and extras[alpha[0] - count] == _PREMULTIPLIED
    missing = float(page.tags.valueof(_NO_DATA, "nan"))
    samples = np.dstack([colours, opacity]) if alpha else colours
    picture = from_samples(samples, profile, min(bits, 16), premultiplied, missing)
    name = unkept.get(_LAB if kind == _ICC_LAB else kind)
    channels = array[..., rest] if rest else None
    return replace(picture, origin=Origin(None, None, channels, (f"{name} values",) * bool(name)))


def _light(page: Any, colours: np.ndarray, white: int, profile: bytes | None) -> np.ndarray:
    """RGB (H, W, 3) in 0..1 from palette indices, inks or Lab."""
    if page.photometric == _PALETTE:
        return page.colormap.T[colours[..., 0]] / (65535 if page.colormap.max() > 255 else 255)
    if page.photometric == _CMYK:
        inks = colours / np.float32(white)
        if not profile:
            return (1 - inks[..., :3]) * (1 - inks[..., 3:])
        data = np.rint(inks * 255).astype(np.uint8).tobytes()
        image = Image.frombytes("CMYK", inks.shape[1::-1], data)
        return np.asarray(convert_inks(image, "RGB", profile)) / 255
    from skimage.color import lab2xyz

    lab = colours.astype(np.float32)
    if colours.dtype.kind != "f":
        lab[..., 0] = colours[..., 0].astype(f"u{colours.itemsize}") / white * 100
        signed = colours[..., 1:].astype(f"i{colours.itemsize}")
        centred = signed if page.photometric == _LAB else lab[..., 1:] - (white + 1) / 2
        lab[..., 1:] = centred / ((white + 1) / 256)
    linear = (lab2xyz(lab, "D50") @ np.array(_XYZ_TO_RGB, np.float32).T).clip(0, 1)
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)


def write(file: BinaryIO, picture: Picture) -> None:
    tags, mode = picture.metadata.tags(), own_mode(picture)
    if picture.metadata.xmp:
        tags[Tag.XMLPacket] = picture.metadata.xmp
    if mode and picture.alpha is None:
        image = to_pillow(picture, (mode,))
        profile = image.info.get("icc_profile", picture.profile)
        image.save(file, "TIFF", tiffinfo=dict(tags), icc_profile=profile)
    else:
        _write_strip(file, picture, tags)
    if picture.origin.pages:
        _append_pages(file, picture.origin.pages)


def _write_strip(file: BinaryIO, picture: Picture, tags: Image.Exif) -> None:
    """Pillow lays out the tags and the pixels follow, because tifffile writes no EXIF."""
    colours, height, width = picture.pixels.shape
    further, bits = picture.origin.channels, max(picture.bits, 8)
    if further is None or further.shape[:2] != (height, width):
        further = np.empty((height, width, 0), np.uint8)
    extras = [_PREMULTIPLIED if picture.premultiplied else _STRAIGHT] * has_alpha(picture)
    extras += [_UNSPECIFIED] * further.shape[2]
    dtype, count = next(bands(picture))[1].dtype, colours + len(extras)
    bits = 8 * dtype.itemsize if picture.dtype or bits == 32 else bits
    tags.update(
        {
            Tag.ImageWidth: width,
            Tag.ImageLength: height,
            Tag.BitsPerSample: (bits,) * count,
            Tag.Compression: 1,
            Tag.PhotometricInterpretation: _RGB if colours == 3 else _GREY,
            Tag.StripOffsets: 0,  # from the end of the tags
            Tag.SamplesPerPixel: count,
            Tag.RowsPerStrip: height,
            Tag.StripByteCounts: height * -(-width * count * bits // 8),
            Tag.PlanarConfiguration: 1,
            Tag.SampleFormat: (_SAMPLE_FORMATS[dtype.kind],) * count,
        }
    )
    if extras:
        tags[Tag.ExtraSamples] = tuple(extras)
    if picture.profile:
        tags[Tag.InterColorProfile] = picture.profile
    file.write(tags.tobytes().removeprefix(b"Exif\0\0"))
    for rows, band in bands(picture):
        band = np.dstack([band, further[rows].astype(dtype)]) if further.size else band
        file.write(_packed(band, bits) if bits % 8 else band.astype(dtype.newbyteorder("<")).data)


def _packed(band: np.ndarray, bits: int) -> bytes:
    """Rows of samples that take `bits` each, with no gaps."""
    digits = np.unpackbits(band.astype(">u2").reshape(len(band), -1, 1).view(np.uint8), axis=2)
    return np.packbits(digits[..., -bits:].reshape(len(band), -1), axis=1).tobytes()


def _append_pages(file: BinaryIO, source: bytes) -> None:
    """Add the other pages of the TIFF file `source`, with their own numbers and tags."""
    import tifffile

    skipped = {*tifffile.TIFF.TAG_FILTERED, 270, 282, 283, 296, 305, 320, 347, *range(529, 533)}
    file.seek(0)
    with (
        tifffile.TiffFile(io.BytesIO(source)) as old,
        tifffile.TiffWriter(file, append="force") as new,
    ):
        for page in _other_pages(old):
            tags = [tag for tag in page.tags.values() if tag.code not in skipped]
            new.write(
                page.asarray(),
                photometric=_RGB if page.photometric == _YCBCR else page.photometric,
                planarconfig=page.planarconfig if page.samplesperpixel > 1 else None,
                extrasamples=page.extrasamples or None,
                colormap=page.colormap,
                bitspersample=page.bitspersample,
                compression="zlib"
                if page.compression != 1 and page.bitspersample % 8 == 0
                else None,
                resolution=page.resolution,
                resolutionunit=page.resolutionunit,
                description=page.description.encode() or None,
                software=page.software.encode() or False,
                subfiletype=page.subfiletype,
                extratags=[(t.code, t.dtype, t.count, _plain(t), False) for t in tags],
                metadata=None,
            )


def _plain(tag: Any) -> Any:
    """A tag's value as tifffile writes it, in either byte order."""
    return tag.value if isinstance(tag.value, int | float | tuple) else tag.astuple()[3]
