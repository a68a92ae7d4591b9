"""Reading and writing pictures. In memory they are floats (C, H, W) in 0..1."""

from dataclasses import dataclass
from pathlib import Path

import numpy as np
import torch
from PIL import Image, ImageOps, UnidentifiedImageError
from torch import Tensor

from texgen.errors import TexgenError
from texgen.files import atomic_write, check_writable

Pixels = Image.Image | np.ndarray | Tensor

_FORMATS = {
    ".png": "PNG",
    ".tif": "TIFF",
    ".tiff": "TIFF",
    ".bmp": "BMP",
    ".webp": "WEBP",
    ".jpg": "JPEG",
    ".jpeg": "JPEG",
}
_SAVE_OPTIONS: dict[str, dict] = {
    "JPEG": {"quality": 95},
    "WEBP": {"lossless": True, "exact": True},
}


@dataclass(frozen=True)
class Picture:
    """Pixels (C, H, W), and what else a file needs to be written back as it was."""

    pixels: Tensor
    alpha: Tensor | None = None
    bits: int = 8
    profile: bytes | None = None


def read_picture(path: Path) -> Picture:
    """The picture in a file, turned upright."""
    try:
        with Image.open(path) as image:
            return _from_pillow(ImageOps.exif_transpose(image))
    except FileNotFoundError:
        raise TexgenError(f"There is no file {path}. Check the path.") from None
    except UnidentifiedImageError:
        raise TexgenError(f"Cannot read {path}: it is not an image. Try a PNG or JPEG.") from None
    except (OSError, SyntaxError, ValueError, Image.DecompressionBombError) as error:
        raise TexgenError(f"Cannot read the image {path}: {error}") from error


def _from_pillow(image: Image.Image) -> Picture:
    profile = None if image.mode == "CMYK" else image.info.get("icc_profile")
    if image.mode == "F":
        return Picture(_from_array(np.array(image)), None, 32, profile)
    if image.mode.startswith("I"):  # Pillow's own conversion would clip these at 255
        return Picture(_from_array(np.array(image, np.float32) / 65535), None, 16, profile)
    mode = "L" if image.mode in ("1", "L", "LA") else "RGB"
    if image.has_transparency_data:
        planes = _from_array(np.array(image.convert(mode + "A")))
        return Picture(planes[:-1], planes[-1:], 8, profile)
    return Picture(_from_array(np.array(image.convert(mode))), None, 8, profile)


def _from_array(array: np.ndarray) -> Tensor:
    scale = 65535 if array.dtype == np.uint16 else 255 if array.dtype.kind in "iu" else 1
    pixels = torch.from_numpy(np.array(array, np.float32, order="C")) / scale
    return pixels.movedim(2, 0) if pixels.ndim == 3 else pixels[None]


def as_pixels(image: Pixels) -> Tensor:
    """(C, H, W) from a PIL image, an array (H, W[, C]) or a tensor ([1, ][C, ]H, W)."""
    if isinstance(image, Image.Image):
        pixels = _from_pillow(ImageOps.exif_transpose(image)).pixels
    elif isinstance(image, np.ndarray) and image.ndim in (2, 3):
        pixels = _from_array(image)
        if len(pixels) in (2, 4):  # alpha
            pixels = pixels[:-1]
    elif isinstance(image, Tensor) and (image.ndim in (2, 3) or image.shape[:-3] == (1,)):
        planes = image.detach().cpu().reshape(-1, *image.shape[-2:])
        pixels = _from_array(planes.movedim(0, 2).numpy())
    else:
        found = f"shape {tuple(image.shape)}" if hasattr(image, "shape") else type(image).__name__
        raise TexgenError(
            f"Expected one picture, but got {found}. Pass a name, a path, a PIL image, "
            "an array (H, W, C) or a tensor (C, H, W)."
        )
    if len(pixels) > min(pixels.shape[1:]):
        raise TexgenError(
            f"A picture of shape {tuple(getattr(image, 'shape', pixels.shape))} would have "
            f"{len(pixels)} channels. Arrays are (H, W, C) and tensors are (C, H, W)."
        )
    return pixels


def is_grey(pixels: Tensor) -> bool:
    """Whether all channels of (..., C, H, W) are equal."""
    return bool((pixels == pixels[..., :1, :, :]).all())


def read_mask(path: Path) -> Tensor:
    """A bool (H, W) that is True where the file is white, whichever value stands for white."""
    picture = read_picture(path)
    level = (picture.pixels * (1 if picture.alpha is None else picture.alpha)).amax(0)
    return level > level.max() / 2


def read_labels(path: Path, count: int) -> Tensor:
    """Texture numbers (H, W) from `count` even steps from black to white, or from 0, 1, 2..."""
    picture = read_picture(path)
    level = picture.pixels.mean(0)
    values = level * (2**picture.bits - 1)
    return (values if values.max() < count else level * (count - 1)).round().long()


def check_output(
    path: Path, overwrite: bool, channels: int, bits: int = 8, alpha: bool = False
) -> None:
    """Refuse an output file that cannot be written, or cannot hold a picture like this."""
    kind = _FORMATS.get(path.suffix.lower())
    if kind is None:
        raise TexgenError(f"Cannot write {path}: end the name in one of {', '.join(_FORMATS)}.")
    if channels not in (1, 3):
        raise TexgenError(f"No image file holds {channels} channels. Use Python instead.")
    if bits == 32 and kind != "TIFF":
        raise TexgenError(f"{path} cannot hold floating-point pixels. End the name in .tif.")
    if (bits == 16 and kind not in ("PNG", "TIFF")) or (alpha and kind in ("JPEG", "BMP")):
        raise TexgenError(f"{path} would lose the bit depth or alpha. End the name in .png.")
    check_writable(path, overwrite)


def write_picture(path: Path, picture: Picture) -> None:
    planes = picture.pixels.cpu()
    if picture.alpha is not None:
        planes = torch.cat([planes, picture.alpha])
    array = planes.movedim(0, 2).squeeze(2).numpy()
    if picture.bits != 32:
        array = np.rint(array.clip(0, 1) * (2**picture.bits - 1)).astype(f"uint{picture.bits}")
    kind = _FORMATS[path.suffix.lower()]
    options = _SAVE_OPTIONS.get(kind, {})
    with atomic_write(path) as file:
        Image.fromarray(array).save(file, kind, icc_profile=picture.profile, **options)
