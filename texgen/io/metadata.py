"""What a file says about its picture, in a form that any other format can take."""

import re
import warnings
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

from PIL import ExifTags, Image

Tag = ExifTags.Base

# Tags that describe how one file stores its pixels, or that Metadata holds in another field.
_STORAGE_TAGS = {
    *range(254, 269),
    *(273, 274, *range(277, 285), *range(288, 294), 296, 317, *range(320, 326), 330),
    *(*range(332, 335), *range(338, 342), 347, *range(512, 533), 700, 34675),
    *(34377, 37724),  # Photoshop's preview and layers, which show the picture as it was
}
_TEXT_TAGS = {
    "Title": Tag.DocumentName,
    "Description": Tag.ImageDescription,
    "Author": Tag.Artist,
    "Copyright": Tag.Copyright,
    "Software": Tag.Software,
}
_XMP_ORIENTATION = rb'tiff:Orientation="\d"|<tiff:Orientation>\d</tiff:Orientation>'
_IPTC = 0x0404  # its number among Photoshop's resources


@dataclass(frozen=True)
class Metadata:
    dpi: tuple[float, float] | None = None  # across and down
    exif: Mapping[int, Any] = field(default_factory=dict)  # a group, such as GPS, is a dict
    xmp: bytes | None = None
    text: Mapping[str, str] = field(default_factory=dict)
    # Colour meaning besides a profile, as PNG's chunks give it: gAMA, cHRM, sRGB and cICP.
    colour: Mapping[str, bytes] = field(default_factory=dict)
    attributes: Mapping[str, Any] = field(default_factory=dict)  # of an EXR file

    def tags(self, text: bool = True) -> Image.Exif:
        """The EXIF tags, with the dpi and, with `text`, whichever text has a tag."""
        tags = Image.Exif()
        tags.endian = "<"
        if text:
            tags.update(
                {tag: self.text[k].encode() for k, tag in _TEXT_TAGS.items() if k in self.text}
            )
        tags.update(self.exif)
        if self.dpi:
            tags[Tag.XResolution], tags[Tag.YResolution], tags[Tag.ResolutionUnit] = *self.dpi, 2
        return tags

    def parts(self) -> set[str]:
        """The names of what it holds. Text that has an EXIF tag counts as EXIF."""
        chunks = self.colour.keys() - {"cICP"} if "sRGB" not in self.colour else ()
        held = {
            "dpi": self.dpi,
            "EXIF": self.exif or self.text.keys() & _TEXT_TAGS.keys(),
            "XMP": self.xmp,
            "comment": "Comment" in self.text,
            "text": self.text.keys() - _TEXT_TAGS.keys() - {"Comment"},
            "gamma": chunks,
            "colour space": "cICP" in self.colour,
            "EXR attributes": self.attributes,
        }
        return {name for name, value in held.items() if value}


def read_metadata(
    info: Mapping[Any, Any], exif: Image.Exif, text: Mapping[str, str] | None = None
) -> Metadata:
    """From Pillow's `info` and tags, for the picture once it is upright."""
    dpi = _dpi(info, exif)
    if dpi and exif.get(Tag.Orientation) in (5, 6, 7, 8):
        dpi = dpi[1], dpi[0]
    # Pillow has already read the EXIF and XMP that some programs store as text.
    words = {k: v for k, v in (text or {}).items() if not re.match("XML:|Raw profile type exif", k)}
    if isinstance(info.get("comment"), bytes):
        words["Comment"] = info["comment"].decode(errors="replace")
    tags = _portable(exif)
    if _IPTC in info.get("photoshop", ()):
        tags[Tag.IPTCNAA] = info["photoshop"][_IPTC]
    xmp = info.get("xmp") or exif.get(Tag.XMLPacket)
    xmp = xmp.encode() if isinstance(xmp, str) else xmp
    xmp = re.sub(_XMP_ORIENTATION, b"", xmp) if isinstance(xmp, bytes) else None
    return Metadata(dpi, tags, xmp, words)


def colour_space(primaries: int, transfer: int) -> dict[str, bytes]:
    """`Metadata.colour` for the H.273 codes of an AVIF or HEIC file. sRGB goes without saying."""
    usual = primaries in (1, 2) and transfer in (2, 13)
    return {} if usual else {"cICP": bytes([primaries, transfer, 0, 1])}


def _dpi(info: Mapping[Any, Any], exif: Image.Exif) -> tuple[float, float] | None:
    # Pillow makes up 72 dpi for a JPEG with EXIF, and 1 dpi for a TIFF, so tags come first.
    unit = {2: 1, 3: 2.54}.get(exif.get(Tag.ResolutionUnit, 2), 0)
    if info.get("jfif_unit") in (1, 2) or ("jfif" not in info and Tag.XResolution not in exif):
        across, down = info.get("dpi", (0, 0))
    else:
        across = exif.get(Tag.XResolution, 0)
        down = exif.get(Tag.YResolution, across)
        try:
            across, down = float(across) * unit, float(down) * unit
        except (TypeError, ValueError, ZeroDivisionError):
            return None
    return (float(across), float(down)) if 1 < across < 2**31 and 1 < down < 2**31 else None


def _portable(exif: Image.Exif) -> dict[int, Any]:
    """The tags that stay true in another file. The thumbnail is not among them."""
    tags = {tag: value for tag, value in exif.items() if tag not in _STORAGE_TAGS}
    for group in tags.keys() & {ExifTags.IFD.Exif, ExifTags.IFD.GPSInfo}:
        tags[group] = dict(exif.get_ifd(group))
    if ExifTags.IFD.Interop in (details := tags.get(ExifTags.IFD.Exif, {})):
        details[ExifTags.IFD.Interop] = dict(exif.get_ifd(ExifTags.IFD.Interop))
    sides = Tag.ExifImageWidth, Tag.ExifImageHeight
    if exif.get(Tag.Orientation) in (5, 6, 7, 8) and details.keys() >= set(sides):
        details[sides[0]], details[sides[1]] = details[sides[1]], details[sides[0]]
    if str(tags.get(Tag.ImageDescription)).startswith('{"shape":'):  # tifffile's note on storage
        del tags[Tag.ImageDescription]
    if tags.get(Tag.Software) == "tifffile.py":
        del tags[Tag.Software]
    return {tag: value for tag, value in _as_stored(tags).items() if _writable(tag, value)}


def _as_stored(value: Any) -> Any:
    """Pillow reads any text as Latin-1 but writes it as ASCII, so the rest must stay bytes."""
    if isinstance(value, dict):
        return {tag: _as_stored(item) for tag, item in value.items()}
    return (
        value.encode("latin-1", "replace")
        if isinstance(value, str) and not value.isascii()
        else value
    )


def _writable(tag: int, value: Any) -> bool:
    """A malformed tag must not stop the writing, after the long work."""
    try:
        Metadata(exif={tag: value}).tags().tobytes()
    except Exception:
        warnings.warn(f"The EXIF tag {tag} is malformed, and is left out.", stacklevel=2)
        return False
    return True
