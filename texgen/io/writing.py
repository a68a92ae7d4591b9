"""Writing picture files that keep the depth, alpha and colours of what was read."""

import io
import struct
import warnings
import zlib
from pathlib import Path
from typing import Any, NamedTuple

import imagecodecs
import numpy as np
import tifffile
import torch
from PIL import Image
from scipy.spatial import KDTree

from texgen.errors import TexgenError
from texgen.io.files import atomic_write, check_writable
from texgen.io.picture import Picture, convert_inks, float_white, from_pillow


class _Format(NamedTuple):
    name: str
    bits: int  # the most
    alpha: bool
    profile: bool
    longest_side: int
    options: dict[str, Any]


_TIFF = _Format("TIFF", 32, True, True, 2**31, {})
_JPEG = _Format("JPEG", 8, False, True, 65500, {"quality": 95, "subsampling": 0})
_FORMATS = {
    ".png": _Format("PNG", 16, True, True, 2**31, {}),
    ".tif": _TIFF,
    ".tiff": _TIFF,
    ".bmp": _Format("BMP", 8, False, False, 2**31, {}),
    ".webp": _Format("WEBP", 8, True, True, 16383, {"lossless": True, "exact": True}),
    ".jpg": _JPEG,
    ".jpeg": _JPEG,
    ".gif": _Format("GIF", 8, False, False, 65535, {}),
}
_PNG_HEADER = 33  # bytes, after which a profile goes


def _format(path: Path) -> _Format:
    if path.suffix.lower() not in _FORMATS:
        raise TexgenError(f"Cannot write {path}: end the name in one of {', '.join(_FORMATS)}.")
    return _FORMATS[path.suffix.lower()]


def most_bits(path: Path) -> int:
    return _format(path).bits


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
    if channels not in (1, 3):
        raise TexgenError(f"No image file holds {channels} channels. Use Python instead.")
    if bits == 32 > kind.bits:
        raise TexgenError(f"{path} cannot hold floating-point pixels. End the name in .tif.")
    if bits > kind.bits or (alpha and not kind.alpha):
        raise TexgenError(f"{path} would lose the bit depth or alpha. End the name in .png.")
    if longest_side > kind.longest_side:
        raise TexgenError(
            f"{path} can hold {kind.longest_side} pixels a side at most. End the name in .png."
        )
    check_writable(path, overwrite)


def write_picture(path: Path, picture: Picture) -> None:
    kind, planes = _format(path), picture.pixels.detach().cpu()
    if picture.alpha is not None and kind.alpha:
        planes = torch.cat([planes, picture.alpha])
    if picture.profile and not kind.profile:
        warnings.warn(f"{path} cannot hold the colour profile. A .png would.", stacklevel=2)
    array = planes.movedim(0, 2).numpy()
    if picture.bits == 32:
        data = _deep_tiff(_unscaled(array, picture.stored), picture.profile)
    elif picture.bits == 16:
        encode = _deep_png if kind.name == "PNG" else _deep_tiff
        data = encode(_whole_numbers(array, np.uint16), picture.profile)
    else:
        image, profile = _for_pillow(_whole_numbers(array, np.uint8), picture, kind.name)
        buffer = io.BytesIO()
        image.save(
            buffer, kind.name, **kind.options | ({"icc_profile": profile} if profile else {})
        )
        data = buffer.getvalue()
    with atomic_write(path) as file:
        file.write(data)


def _whole_numbers(array: np.ndarray, dtype: type[np.unsignedinteger]) -> np.ndarray:
    scaled = array.clip(0, 1)
    scaled *= np.iinfo(dtype).max
    return np.rint(scaled, out=scaled).astype(dtype, order="C")


def _unscaled(array: np.ndarray, stored: object) -> np.ndarray:
    """Floats on their file's own scale. Dividing and multiplying would not give them back."""
    if not isinstance(stored, np.ndarray):
        return array
    white, before = np.float32(float_white(stored)), np.atleast_3d(stored)
    return np.where(array == before / white, before, array * white)


def _for_pillow(array: np.ndarray, picture: Picture, kind: str) -> tuple[Image.Image, bytes | None]:
    image = Image.fromarray(array[..., 0] if array.shape[2] == 1 else array)
    stored = picture.stored if isinstance(picture.stored, Image.Image) else None
    if picture.bits == 1 and kind in ("PNG", "TIFF", "BMP"):
        return image.convert("1", dither=Image.Dither.NONE), picture.profile
    if stored and stored.mode == "CMYK" and kind in ("TIFF", "JPEG"):
        profile = stored.info.get("icc_profile")
        same = (from_pillow(stored).pixels == picture.pixels).all(0).numpy()
        inks = convert_inks(image, "CMYK", profile)
        return Image.composite(stored, inks, Image.fromarray(same)), profile
    if stored and stored.mode == "P" and kind == "GIF":
        # Pillow's own matching is approximate, and would change pixels that are in the palette.
        palette = np.array(stored.getpalette(), np.uint8).reshape(-1, 3)
        image = Image.fromarray(KDTree(palette).query(array)[1].astype(np.uint8))
        image.putpalette(palette.tobytes())
    return image, picture.profile


def _deep_png(array: np.ndarray, profile: bytes | None) -> bytes:
    data = bytes(imagecodecs.png_encode(array[..., 0] if array.shape[2] == 1 else array))
    if not profile:
        return data
    chunk = b"iCCP" + b"ICC Profile\0\0" + zlib.compress(profile)
    framed = struct.pack(">I", len(chunk) - 4) + chunk + struct.pack(">I", zlib.crc32(chunk))
    return data[:_PNG_HEADER] + framed + data[_PNG_HEADER:]


def _deep_tiff(array: np.ndarray, profile: bytes | None) -> bytes:
    buffer, channels = io.BytesIO(), array.shape[2]
    tifffile.imwrite(
        buffer,
        array[..., 0] if channels == 1 else array,
        photometric="rgb" if channels > 2 else "minisblack",
        planarconfig="contig" if channels > 1 else None,
        extrasamples=["unassalpha"] if channels in (2, 4) else None,
        iccprofile=profile,
        metadata=None,
    )
    return buffer.getvalue()
