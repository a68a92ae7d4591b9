"""Writing picture files that keep the depth, alpha, colours and metadata of what was read."""

import struct
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO, NamedTuple

from texgen.errors import TexgenError
from texgen.io.directories import MOST_JPEG_BYTES
from texgen.io.files import atomic_write, check_writable
from texgen.io.formats import exr, heif, netpbm, png, radiance, tiff_writing
from texgen.io.headers import library
from texgen.io.metadata import Tag
from texgen.io.picture import Picture
from texgen.io.samples import has_alpha, own_mode, to_pillow
from texgen.progress import warn


def _by_pillow(
    name: str, modes: tuple[str, ...], file: BinaryIO, picture: Picture, **options: Any
) -> None:
    """`modes` are those that the format holds besides grey and RGB."""
    transparent_index = own_mode(picture) == "P" and picture.alpha is not None and name != "GIF"
    image, metadata = to_pillow(picture, () if transparent_index else modes), picture.metadata
    tags = metadata.tags()
    if picture.alpha is None:  # a palette may still list each entry's opacity
        image.info.pop("transparency", None)
    if name == "JPEG" and 0 < len(iptc := tags.packed(Tag.IPTCNAA)) <= MOST_JPEG_BYTES - 26:
        tags = tags.without({Tag.IPTCNAA})  # a JPEG holds it among Photoshop's resources
        body = b"Photoshop 3.0\08BIM\4\4\0\0" + struct.pack(">I", len(iptc)) + iptc
        options["extra"] = b"\xff\xed" + struct.pack(">H", len(body) + 2) + body
    described = {
        "icc_profile": image.info.get("icc_profile", picture.profile),
        "dpi": metadata.dpi,
        "exif": tags.block(),
        "xmp": metadata.xmp,
        "comment": metadata.text.get("Comment", "").encode(),
    }
    if name == "JPEG":
        described |= dict.fromkeys(_oversized(picture).values())
    image.save(file, name, **options, **{key: value for key, value in described.items() if value})


def _oversized(picture: Picture) -> dict[str, str]:
    """The parts of the metadata that are too long for a JPEG, and Pillow's word for each."""
    metadata = picture.metadata
    sizes = {
        ("EXIF", "exif"): len(metadata.tags().block()),
        ("XMP", "xmp"): len(metadata.xmp or b"") + 29,
        ("comment", "comment"): len(metadata.text.get("Comment", "").encode()),
    }
    return dict(names for names, size in sizes.items() if size > MOST_JPEG_BYTES)


class _Format(NamedTuple):
    name: str
    write: Callable[[BinaryIO, Picture], None]
    depths: tuple[int, ...]  # rising; 32 stands for floats
    alpha: bool
    holds: frozenset[str] = frozenset()  # of what `_losses` looks for
    longest_side: int = 2**31


_TAGS = frozenset({"colour profile", "dpi", "EXIF", "XMP"})
_ANY_DEPTH = (1, *range(8, 17))
_PNG_TAGS = _TAGS | {"comment", "text", "gamma", "colour space"}
_TIFF = _Format(
    "TIFF", tiff_writing.write, (*_ANY_DEPTH, 32), True, _TAGS | {"other pages", "other channels"}
)
_write_jpeg = partial(_by_pillow, "JPEG", ("CMYK",), quality=95, subsampling=0)
_JPEG = _Format("JPEG", _write_jpeg, (8,), False, _TAGS | {"comment"}, 65500)
_write_webp = partial(_by_pillow, "WEBP", (), lossless=True, exact=True)
_HEIC = _Format("HEIC", heif.write_heic, (8, 10, 12), True, _TAGS | {"colour space"}, 16384)
_NETPBM = _Format("PPM", netpbm.write, _ANY_DEPTH, False)
_FORMATS = {
    ".png": _Format("PNG", png.write, (1, 8, 16), True, _PNG_TAGS),
    **dict.fromkeys((".tif", ".tiff"), _TIFF),
    **dict.fromkeys((".jpg", ".jpeg", ".jpe", ".jfif"), _JPEG),
    ".webp": _Format("WEBP", _write_webp, (8,), True, _TAGS, 16383),
    ".bmp": _Format(
        "BMP", partial(_by_pillow, "BMP", ("1", "P")), (1, 8), False, frozenset({"dpi"})
    ),
    ".gif": _Format(
        "GIF",
        partial(_by_pillow, "GIF", ("P",), optimize=False),
        (8,),
        False,
        frozenset({"comment"}),
        65535,
    ),
    ".tga": _Format("TGA", partial(_by_pillow, "TGA", ("P",)), (8,), True, longest_side=65535),
    ".avif": _Format(
        "AVIF", heif.write_avif, (8, 10, 12), True, frozenset({"colour space"}), 16384
    ),
    **dict.fromkeys((".heic", ".heif"), _HEIC),
    **dict.fromkeys((".pbm", ".pgm", ".ppm", ".pnm"), _NETPBM),
    ".exr": _Format("EXR", exr.write, (32,), True, frozenset({"EXR attributes"})),
    ".hdr": _Format("HDR", radiance.write, (32,), False, frozenset({"Radiance header"})),
    ".pfm": _Format("PFM", netpbm.write_floats, (32,), False),
}


def _format(path: Path) -> _Format:
    if path.suffix.lower() not in _FORMATS:
        raise TexgenError(f"Cannot write {path}: end the name in one of {', '.join(_FORMATS)}.")
    return _FORMATS[path.suffix.lower()]


def most_bits(path: Path) -> int:
    return _format(path).depths[-1]


def check_output(
    path: Path,
    overwrite: bool,
    channels: int,
    bits: int = 8,
    alpha: bool = False,
    longest_side: int = 1,
) -> None:
    """Refuse an output file that cannot be written, or cannot hold a picture like this."""
    kind = _format(path)
    if kind.name in ("HEIC", "EXR"):
        library(kind.name)
    if channels not in (1, 3):
        raise TexgenError(f"No image file holds {channels} channels. Use Python instead.")
    if bits == 32 > most_bits(path):
        raise _floats_lost(path)
    if bits > most_bits(path) or (alpha and not kind.alpha):
        better = ".tif" if bits == 32 else ".png"
        raise TexgenError(f"{path} would lose the bit depth or alpha. End the name in {better}.")
    if longest_side > kind.longest_side:
        raise TexgenError(
            f"{path} can hold {kind.longest_side} pixels a side at most. End the name in .png."
        )
    check_writable(path, overwrite)


def check_picture(path: Path, picture: Picture, overwrite: bool) -> None:
    """Refuse, before the work, a file that would not hold all of `picture`.

    Lost depth, scale or alpha is always refused. Lost metadata, pages or layers are refused when
    `path` is the picture's own file; otherwise that file still has them, and writing warns.
    """
    see_through = picture.alpha is not None and has_alpha(picture) and bool(picture.alpha.min() < 1)
    alpha = see_through and not _transparent_gif(path, picture)
    channels, *size = picture.pixels.shape
    check_output(path, overwrite, channels, picture.bits, alpha, max(size))
    _check_numbers(path, picture)
    _losses(path, picture)


def fitted(picture: Picture, path: Path) -> Picture:
    """`picture` at the most depth that `path` can hold. Floats must not lose their scale by it."""
    bits = most_bits(path)
    if picture.bits <= bits:
        return picture
    if picture.bits == 32:
        # Floats that run to 255 or 65535 keep their scale as whole numbers of that depth.
        needed = {(0.0, 1.0): bits, (0.0, 255.0): 8, (0.0, 65535.0): 16}.get(picture.scale, 32)
        if needed > bits:
            raise _floats_lost(path)
        bits = needed
    return replace(picture, bits=bits, stored=None, scale=(0.0, 1.0), dtype=None)


def write_picture(path: Path, picture: Picture) -> None:
    """Write `picture` with all that it remembers of its file, as far as the format allows."""
    kind, picture = _format(path), fitted(picture, path)
    _check_numbers(path, picture)
    if lost := _losses(path, picture):
        warn(f"{path} cannot hold the {lost} of the original.")
    if not (kind.alpha or _transparent_gif(path, picture)) and has_alpha(picture):
        picture = replace(picture, alpha=None)
    with atomic_write(path) as file:
        kind.write(file, picture if kind is _TIFF else _in_terms_of(kind, picture))


def _in_terms_of(kind: _Format, picture: Picture) -> Picture:
    """`picture` with a depth, a kind of number and a kind of alpha that the format has."""
    bits, premultiplied = min(b for b in kind.depths if b >= picture.bits), kind.name == "EXR"
    if picture.bits == 32 and has_alpha(picture) and picture.premultiplied != premultiplied:
        picture = replace(picture, stored=None)  # its numbers cannot be copied
    dtype = "float16" if picture.dtype == "float16" else None
    return replace(picture, bits=bits, dtype=dtype, premultiplied=premultiplied)


def _floats_lost(path: Path) -> TexgenError:
    return TexgenError(
        f"{path} cannot hold floating-point or signed pixels on their own scale. "
        "End the name in .tif."
    )


def _check_numbers(path: Path, picture: Picture) -> None:
    """Only TIFF holds every kind of number. Radiance has neither a sign nor fine steps."""
    name, (low, high) = _format(path).name, picture.scale
    wide = picture.dtype in ("float64", "int32", "uint32", "int64", "uint64")
    coarse = name == "HDR" and (low < 0 or low > high / 2)
    if picture.bits == 32 and name != "TIFF" and (wide or coarse):
        raise _floats_lost(path)


def _transparent_gif(path: Path, picture: Picture) -> bool:
    """Whether the picture has the one transparent palette entry that a GIF can hold."""
    key = getattr(picture.stored, "info", {}).get("transparency")
    return _format(path).name == "GIF" and own_mode(picture) == "P" and isinstance(key, int)


def _losses(path: Path, picture: Picture) -> str:
    """What writing would leave out, in words. It is refused if no copy would remain."""
    kind, origin = _format(path), picture.origin
    held = {
        "colour profile": bool(picture.profile),
        "other pages": bool(origin.pages),
        "other channels": origin.channels is not None,
        "full range of colours": kind.name == "GIF"
        and origin.path is not None
        and len(picture.pixels) == 3
        and not (picture.palette or own_mode(picture) == "P"),
    }
    parts = {name for name in held if held[name]} | picture.metadata.parts() | set(origin.unkept)
    holds = _TAGS if kind.name == "AVIF" and heif.avif_by_pillow(picture) else kind.holds
    if kind is _TIFF:
        holds -= tiff_writing.misfits(picture)
    lost = ", ".join(sorted(parts - holds | set(_oversized(picture) if kind is _JPEG else ())))
    if lost and origin.path == path.resolve():
        raise TexgenError(f"Writing over {path} would lose its {lost}. Choose another name.")
    return lost
