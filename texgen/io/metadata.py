"""What a file says about its picture, in a form that any other format can take."""

import io
import re
import struct
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from typing import Any

from PIL import ExifTags

from texgen.io.directories import (
    ASCII,
    EXIF_MARK,
    RATIONAL,
    SHORT,
    UNDEFINED,
    Directory,
    Field,
    read_directory,
)
from texgen.progress import warn

Tag = ExifTags.Base
# The keys of `Metadata.colour`: PNG's chunks, Radiance's lines such as EXPOSURE, and EXR's names.
PNG_COLOUR, RADIANCE, CHANNELS = ("gAMA", "cHRM", "sRGB", "cICP"), "radiance", "channels"

# Tags that describe how one file stores its pixels, or that Metadata holds in another field.
_STORAGE_TAGS = {
    *range(254, 269),
    *(273, 274, *range(277, 285), *range(288, 294), 296, 317, *range(320, 326), 330),
    *(*range(332, 335), *range(338, 342), 347, *range(512, 533), 700, 34675),
    *(34377, 37724),  # Photoshop's preview and layers, which show the picture as it was
    *(32995, 32996, 32997, 32998, 50674),  # SGI's older names for storage tags, and LERC's
    *(*range(33628, 33632), 34412),  # microscopes' offsets into their own files
}
_TEXT_TAGS = {
    "Title": Tag.DocumentName,
    "Description": Tag.ImageDescription,
    "Author": Tag.Artist,
    "Copyright": Tag.Copyright,
    "Software": Tag.Software,
}
_XMP_ORIENTATION = rb'tiff:Orientation="\d"|<tiff:Orientation>\d</tiff:Orientation>'
_IMAGEJ_STACK = rb"(?m)^(images|channels|slices|frames|hyperstack|mode|loop)=[^\n\0]*\n?"
_IPTC = 0x0404  # its number among Photoshop's resources


@dataclass(frozen=True)
class Metadata:
    dpi: tuple[float, float] | None = None  # across and down
    exif: Directory = field(default_factory=Directory)
    xmp: bytes | None = None
    text: Mapping[str, str] = field(default_factory=dict)
    # What the numbers mean, besides a profile. Unlike the rest, it holds for a sample too.
    colour: Mapping[str, bytes] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)  # of an EXR file
    header: bytes = b""  # the other lines of a Radiance file
    no_data: float | None = None  # the number that marks gaps, in a file that has no alpha

    def tags(self, text: bool = True) -> Directory:
        """The EXIF tags, with the dpi and, with `text`, whichever text has a tag."""
        words = self.text.keys() & _TEXT_TAGS.keys() if text else ()
        tags = self.exif | {_TEXT_TAGS[key]: Field.text(self.text[key]) for key in words}
        tags |= self.exif.fields
        if self.dpi:
            across, down = (Fraction(d).limit_denominator(int(2**31 / max(d, 1))) for d in self.dpi)
            tags |= {
                Tag.XResolution: Field(RATIONAL, across.as_integer_ratio()),
                Tag.YResolution: Field(RATIONAL, down.as_integer_ratio()),
                Tag.ResolutionUnit: Field(SHORT, (2,)),
            }
        return tags

    def parts(self) -> set[str]:
        """The names of what it holds. Text that has an EXIF tag counts as EXIF."""
        chunks = self.colour.keys() & {"gAMA", "cHRM"} if "sRGB" not in self.colour else ()
        held = {
            "dpi": self.dpi,
            "EXIF": self.exif or self.text.keys() & _TEXT_TAGS.keys(),
            "XMP": self.xmp,
            "comment": "Comment" in self.text,
            "text": self.text.keys() - _TEXT_TAGS.keys() - {"Comment"},
            "gamma": chunks,
            "colour space": "cICP" in self.colour,
            "EXR attributes": self.attributes,
            "Radiance header": self.header or RADIANCE in self.colour,
        }
        return {name for name, value in held.items() if value}


def read_exif(info: Mapping[Any, Any]) -> Directory | None:
    """The tags of the EXIF block in Pillow's `info`. None, with a warning, if it is malformed."""
    try:
        as_text = "".join(info.get("Raw profile type exif", "").split("\n")[3:])
        block = info.get("exif") or bytes.fromhex(as_text)
        while block.startswith(EXIF_MARK):
            block = block.removeprefix(EXIF_MARK)
        return read_directory(io.BytesIO(block)) if block else Directory()
    except (KeyError, TypeError, ValueError, OverflowError, struct.error):
        warn("The EXIF block is malformed, and is left out.")
        return None


def read_metadata(
    info: Mapping[Any, Any],
    exif: Directory,
    orientation: int = 1,
    text: Mapping[str, str] | None = None,
) -> Metadata:
    """From Pillow's `info` and the tags, for the picture once its `orientation` is undone."""
    dpi, turned = _dpi(info, exif), orientation in (5, 6, 7, 8)
    if dpi and turned:
        dpi = dpi[1], dpi[0]
    # Pillow has already read the EXIF and XMP that some programs store as text.
    words = {k: v for k, v in (text or {}).items() if not re.match("XML:|Raw profile type exif", k)}
    if isinstance(info.get("comment"), bytes):
        words["Comment"] = info["comment"].decode(errors="replace")
    tags = _portable(exif, turned)
    if _IPTC in info.get("photoshop", ()):
        tags |= {Tag.IPTCNAA: Field(UNDEFINED, info["photoshop"][_IPTC])}
    xmp = info.get("xmp") or exif.packed(Tag.XMLPacket).rstrip(b"\0") or None
    xmp = xmp.encode() if isinstance(xmp, str) else xmp
    xmp = re.sub(_XMP_ORIENTATION, b"", xmp) if isinstance(xmp, bytes) else None
    return Metadata(dpi, tags, xmp, words)


def colour_space(primaries: int, transfer: int) -> dict[str, bytes]:
    """`Metadata.colour` for the H.273 codes of an AVIF or HEIC file. sRGB goes without saying."""
    usual = primaries in (1, 2) and transfer in (2, 13)
    return {} if usual else {"cICP": bytes([primaries, transfer, 0, 1])}


def resolution_of(exif: Directory) -> tuple[float, float] | None:
    """The dpi that the tags give, across and down."""
    unit = {2: 1, 3: 2.54}.get(exif.get(Tag.ResolutionUnit, 2), 0)
    across = exif.get(Tag.XResolution, 0)
    try:
        return _plausible(float(across) * unit, float(exif.get(Tag.YResolution, across)) * unit)
    except (TypeError, ValueError):
        return None


def _dpi(info: Mapping[Any, Any], exif: Directory) -> tuple[float, float] | None:
    # Pillow makes up 72 dpi for a JPEG with EXIF, and 1 dpi for a TIFF, so tags come first.
    if info.get("jfif_unit") in (1, 2) or ("jfif" not in info and Tag.XResolution not in exif):
        return _plausible(*info.get("dpi", (0, 0)))
    return resolution_of(exif)


def _plausible(across: float, down: float) -> tuple[float, float] | None:
    return (float(across), float(down)) if 1 < across < 2**31 and 1 < down < 2**31 else None


def _portable(exif: Directory, turned: bool) -> Directory:
    """The tags that stay true in another file. The thumbnail is not among them."""
    tags, description = exif.without(_STORAGE_TAGS), exif.packed(Tag.ImageDescription)
    details, width, height = tags.get(Tag.ExifOffset), Tag.ExifImageWidth, Tag.ExifImageHeight
    if turned and isinstance(details, Directory) and width in details and height in details:
        details |= {width: details.fields[height], height: details.fields[width]}
        tags |= {Tag.ExifOffset: details}
    if description.startswith(b'{"shape":'):  # tifffile's note on storage
        tags = tags.without({Tag.ImageDescription})
    elif description.startswith(b"ImageJ="):  # its units hold for one slice too
        tags |= {Tag.ImageDescription: Field(ASCII, re.sub(_IMAGEJ_STACK, b"", description))}
    return tags.without({Tag.Software}) if tags.get(Tag.Software) == "tifffile.py" else tags
