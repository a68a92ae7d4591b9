"""Reading TIFF: any depth and kind of number, each kind of alpha, and further channels."""

from dataclasses import replace
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import torch
from PIL import Image

from texgen.errors import TexgenError
from texgen.io.directories import read_directory
from texgen.io.formats import tiff_pages
from texgen.io.formats.tiff_pages import (
    CMYK,
    GREY,
    ICC_LAB,
    JPEG,
    LAB,
    OLD_JPEG,
    PALETTE,
    PREMULTIPLIED,
    RGB,
    STRAIGHT,
    UNSPECIFIED,
    WHITE_IS_ZERO,
    YCBCR,
    Form,
    TiffOrigin,
)
from texgen.io.headers import not_read
from texgen.io.metadata import Tag, read_metadata
from texgen.io.orientation import upright
from texgen.io.picture import Origin, Picture, convert_inks, from_pillow, from_samples

_COLOURS = {WHITE_IS_ZERO: 1, GREY: 1, RGB: 3, PALETTE: 1, CMYK: 4, LAB: 3, ICC_LAB: 3}
_FAX = (2, 3, 4, 32771)
# The compressions that every build of Pillow decodes: also none, LZW, ZIP, PackBits, ThunderScan.
_PILLOW_DECODES = (*_FAX, OLD_JPEG, JPEG, 1, 5, 8, 32946, 32773, 32809)
_NO_DATA = 42113  # GDAL's tag
# From XYZ under TIFF's white, D50, to linear sRGB, with Bradford's adaptation.
_XYZ_TO_RGB = [
    [3.13386, -1.61687, -0.49061],
    [-0.97877, 1.91614, 0.03345],
    [0.07195, -0.22899, 1.40524],
]


def read(path: Path) -> Picture:
    import tifffile

    with tifffile.TiffFile(path) as file, path.open("rb") as stream:
        page, tags = file.pages.first, read_directory(stream)
        form, no_data = _form(page), _no_data(page)
        picture = _by_pillow(page, stream, no_data) or _decoded(page, form, no_data)
        if no_data is not None and picture.alpha is None and picture.bits < 32:
            picture = _with_gaps(picture, page, form, no_data)
        unlisted = tiff_pages.unlisted_slices(page).stop > 0
        more = unlisted or bool(tiff_pages.other_pages(file))
        origin = TiffOrigin(
            pages=path.read_bytes() if more else None,
            channels=picture.origin.channels,
            unkept=picture.origin.unkept + tiff_pages.unkept(file),
            tags=tags,
            form=form,
            stack=unlisted or (more and (file.is_imagej or file.is_ome)),
        )
    metadata = read_metadata({}, tags, tags.get(Tag.Orientation, 1))
    return replace(
        picture, metadata=replace(metadata, no_data=picture.metadata.no_data), origin=origin
    )


def _form(page: Any) -> Form:
    kind, samples = page.photometric, page.samplesperpixel
    if Tag.PhotometricInterpretation not in page.tags and page.compression != OLD_JPEG:
        # Pillow and tifffile assume that white is zero, which holds for faxes alone.
        kind = WHITE_IS_ZERO if page.compression in _FAX else RGB if samples >= 3 else GREY
        kind = PALETTE if Tag.ColorMap in page.tags and page.bitspersample == 8 else kind
    bits = page.bitspersample if isinstance(page.bitspersample, int) else 8  # 5-6-5 is widened
    planar = samples > 1 and page.planarconfig == 2
    return Form(page.imagelength, page.imagewidth, samples, bits, page.sampleformat, kind, planar)


def _no_data(page: Any) -> float | None:
    try:
        return float(str(page.tags.valueof(_NO_DATA)).replace(",", "."))
    except ValueError:
        return None


def _marking(picture: Picture, no_data: float | None) -> Picture:
    return replace(picture, metadata=replace(picture.metadata, no_data=no_data))


def _with_gaps(picture: Picture, page: Any, form: Form, no_data: float) -> Picture:
    """A `picture` of whole numbers, transparent where all its colours equal `no_data`."""
    if form.photometric in (PALETTE, CMYK, LAB, ICC_LAB):
        return picture
    gaps = torch.from_numpy((_numbers(page)[..., : len(picture.pixels)] == no_data).all(2))
    alpha = (~gaps)[None].float() if gaps.any() else None
    return _marking(replace(picture, alpha=alpha), no_data).ignoring(gaps)


def _by_pillow(page: Any, stream: BinaryIO, no_data: float | None) -> Picture | None:
    """None unless the page is one that Pillow reads whole, and for what it means."""
    if (
        page.photometric != _form(page).photometric
        or page.photometric in (LAB, ICC_LAB)
        or page.sampleformat != 1
        or np.max(page.bitspersample) > 8
        or page.extrasamples
        or page.compression not in _PILLOW_DECODES
        or (page.is_tiled and Tag.TileOffsets not in page.tags)  # it takes such tiles for strips
        or (page.parent.is_bigtiff and page.parent.byteorder == ">")
        or page.imagedepth > 1
    ):
        return None
    try:  # given a name, Pillow maps a turned file into memory with its sides swapped
        image = Image.open(stream)
        image.load()
    except (OSError, ValueError):
        if not tiff_pages.is_whole(page):
            raise
        return None
    if image.mode == "P" and no_data is not None and (np.asarray(image) == no_data).any():
        image.info["transparency"] = int(no_data)
        return _marking(from_pillow(image), no_data)
    return from_pillow(image)


def _numbers(page: Any) -> np.ndarray:
    """The file's own numbers (H, W, C), upright."""
    import tifffile

    if page.compression not in tifffile.TIFF.DECOMPRESSORS:
        name = getattr(page.compression, "name", f"method {page.compression}")
        raise not_read(f"a TIFF compressed with {name}")
    if page.dtype is None or page.dtype.kind == "c":
        raise not_read("a TIFF of complex or unusual numbers")
    if page.imagedepth > 1:
        raise not_read("a volume")
    array = page.asarray()
    array = np.moveaxis(array, 0, 2) if page.axes.startswith("S") else np.atleast_3d(array)
    array = array.astype(np.uint8) if array.dtype == bool else array
    return upright(array, page.tags.valueof("Orientation", 1))


def _decoded(page: Any, form: Form, no_data: float | None) -> Picture:
    kind, bits = form.photometric, form.bits
    if kind == YCBCR and page.compression in (OLD_JPEG, JPEG):  # the decoder has converted it
        kind = RGB
    if kind not in _COLOURS or form.samples < _COLOURS[kind]:
        raise TexgenError("it is not a grey, RGB, CMYK or Lab picture. Save it as RGB.")
    array, count, extras = _numbers(page), _COLOURS[kind], list(page.extrasamples)
    if kind == GREY and array.shape[2] == 3 and not any(extras):  # as GDAL writes deep colour
        count, extras = 3, []
    if not extras and array.shape[2] == count + 1:
        extras = [STRAIGHT]
    alpha = [count + place for place, extra in enumerate(extras) if extra != UNSPECIFIED][:1]
    rest = [place for place in range(count, array.shape[2]) if place not in alpha]

    profile, unkept = page.tags.valueof("InterColorProfile"), {CMYK: "CMYK", LAB: "Lab"}
    white = 1 if array.dtype.kind == "f" else 2**bits - 1
    colours, opacity = array[..., :count], array[..., alpha]
    # Floats and signed or wide integers are measurements, whichever end is shown as white.
    if kind == WHITE_IS_ZERO and array.dtype.kind == "u" and bits <= 16:
        colours = white - colours
    elif kind not in (WHITE_IS_ZERO, GREY, RGB):
        if array.dtype.kind == "i":  # inks and indices have no sign, whatever the file says
            colours, opacity = (part.astype(f"u{array.itemsize}") for part in (colours, opacity))
        light = np.dstack([_light(page, kind, colours, white, profile), opacity / white])
        profile = profile if kind == PALETTE else None
        if array.dtype.kind == "f":
            light = light.astype(np.float32)
        else:
            bits = 8 if bits <= 8 else 16
            light = np.rint(light * (2**bits - 1)).astype(f"u{bits // 8}")
        colours, opacity = light[..., :3], light[..., 3:]
        no_data = None
    premultiplied = bool(alpha) and extras[alpha[0] - count] == PREMULTIPLIED
    samples = np.dstack([colours, opacity]) if alpha else colours
    picture = from_samples(samples, profile, min(bits, 16), premultiplied, no_data)
    name = unkept.get(LAB if kind == ICC_LAB else kind)
    origin = Origin(
        channels=array[..., rest] if rest else None, unkept=(f"{name} values",) * bool(name)
    )
    picture = replace(picture, bits=max(picture.bits, 8), origin=origin)
    return picture if alpha else _marking(picture, no_data)


def _light(
    page: Any, kind: int, colours: np.ndarray, white: int, profile: bytes | None
) -> np.ndarray:
    """RGB (H, W, 3) in 0..1 from palette indices, inks or Lab."""
    if kind == PALETTE:
        return page.colormap.T[colours[..., 0]] / (65535 if page.colormap.max() > 255 else 255)
    if kind == CMYK:
        inks = (colours / np.float32(white)).clip(0, 1)
        if not profile:
            return (1 - inks[..., :3]) * (1 - inks[..., 3:])
        data = np.rint(inks * 255).astype(np.uint8).tobytes()
        image = Image.frombytes("CMYK", inks.shape[1::-1], data)
        return np.asarray(convert_inks(image, "RGB", profile)) / 255
    from skimage.color import lab2xyz

    lab = colours.astype(np.float32)
    if colours.dtype.kind != "f":
        lab[..., 0] = colours[..., 0] / white * 100
        signed = colours[..., 1:].astype(f"i{colours.itemsize}")
        centred = signed if kind == LAB else lab[..., 1:] - (white + 1) / 2
        lab[..., 1:] = centred / ((white + 1) / 256)
    linear = (lab2xyz(lab, "D50") @ np.array(_XYZ_TO_RGB, np.float32).T).clip(0, 1)
    return np.where(linear > 0.0031308, 1.055 * linear ** (1 / 2.4) - 0.055, 12.92 * linear)
