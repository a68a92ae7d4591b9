"""Reading picture files by what they hold, whatever their names say."""

import io
from dataclasses import replace
from pathlib import Path

from PIL import Image
from torch import Tensor

from texgen.io.directories import Directory
from texgen.io.formats import exr, heif, netpbm, png, radiance, tiff
from texgen.io.headers import MOST_PIXELS, SUFFIXES, examined
from texgen.io.metadata import Tag, read_exif, read_metadata
from texgen.io.orientation import upright
from texgen.io.picture import Origin, Picture, from_pillow, from_samples

__all__ = ["MOST_PIXELS", "SUFFIXES", "read_labels", "read_mask", "read_picture"]

_READERS = {
    "TIFF": tiff.read,
    "HEIC": heif.read_heic,
    "EXR": exr.read,
    "HDR": radiance.read,
    "NETPBM": netpbm.read_deep,
    "PFM": netpbm.read_deep,
}


def read_picture(path: Path) -> Picture:
    """The picture in a file, upright and in 0..1. Of several frames or pages, the first."""
    with examined(path) as (kind, _):
        picture = (_READERS[kind](path) if kind in _READERS else None) or _by_pillow(path, kind)
    lossy = kind in ("JPEG", "WEBP", "AVIF", "HEIC")
    return replace(picture, origin=replace(picture.origin, path=path.resolve(), lossy=lossy))


def _by_pillow(path: Path, kind: str | None) -> Picture:
    """Pillow keeps only 8 bits of a colour, so imagecodecs decodes deeper files again."""
    data = path.read_bytes()
    image = png.opened(data) if kind == "PNG" else Image.open(io.BytesIO(data))
    several = getattr(image, "is_animated", False) and image.format != "PSD"
    image.load()
    if (exif := read_exif(image.info)) is None:
        image.info["exif"], exif = b"", Directory()  # or Pillow would refuse the picture
    orientation, text = image.getexif().get(Tag.Orientation, 1), getattr(image, "text", None)
    metadata, bits, colour = read_metadata(image.info, exif, orientation, text), 8, {}
    if image.format == "PNG":
        chunks = png.leading_chunks(data)
        bits, colour = png.bit_depth(chunks), png.colour_chunks(chunks)
        png.scale_key(image, chunks)
    elif image.format == "AVIF":
        bits, colour = heif.avif_form(data)
    elif image.format == "JPEG2000":
        bits = _jpeg_2000_depth(data)
    if bits <= 8:
        picture = from_pillow(image)
    else:
        import imagecodecs

        codec = {"PNG": "png", "AVIF": "avif", "JPEG2000": "jpeg2k"}[image.format or ""]
        array = getattr(imagecodecs, f"{codec}_decode")(png.bare(data) if codec == "png" else data)
        array = upright(array[0] if array.ndim == 4 else array, orientation)
        picture = from_samples(array, image.info.get("icc_profile") or None, bits)
    origin = Origin(unkept=("other frames",) * several)
    return replace(picture, metadata=replace(metadata, colour=colour), origin=origin)


def _jpeg_2000_depth(data: bytes) -> int:
    """From the first component's entry in the size marker, which opens the code stream."""
    return (data[data.index(b"\xff\x4f\xff\x51") + 42] & 0x7F) + 1


def read_mask(path: Path) -> Tensor:
    """A bool (H, W) that is True where the file is white, whichever value stands for white.

    `texgen.io.masks.find_hole` also understands painted masks.
    """
    picture = read_picture(path)
    level = (picture.pixels * (1 if picture.alpha is None else picture.alpha)).amax(0)
    return level > level.max() / 2


def read_labels(path: Path, count: int) -> Tensor:
    """Texture numbers (H, W) from `count` even steps from black to white, or from 0, 1, 2..."""
    picture = read_picture(path)
    level = picture.pixels.mean(0)
    low, high = picture.scale if picture.bits == 32 else (0, 2 ** max(picture.bits, 8) - 1)
    values = low + level * (high - low)
    numbered = values.max() < count and (picture.bits < 32 or high != 1)
    return (values if numbered else level * (count - 1)).round().long()
