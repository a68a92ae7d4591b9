"""Pictures in memory: floats (C, H, W) in 0..1, with what a file needs to be written back."""

import io
from dataclasses import dataclass

import numpy as np
import torch
from PIL import Image, ImageCms, ImageOps
from torch import Tensor

from texgen.errors import TexgenError

Pixels = Image.Image | np.ndarray | Tensor


@dataclass(frozen=True)
class Picture:
    pixels: Tensor
    alpha: Tensor | None = None  # (1, H, W)
    bits: int = 8  # 1, 8, 16, or 32 for floats
    profile: bytes | None = None
    # Where `pixels` do not hold it exactly: the CMYK or palette image, or the unscaled floats.
    stored: Image.Image | np.ndarray | None = None

    def transparent(self) -> Tensor:
        """Bool (H, W): the pixels that are less than half as opaque as the most opaque."""
        if self.alpha is None:
            return torch.zeros(self.pixels.shape[1:], dtype=torch.bool)
        return self.alpha[0] <= self.alpha.max() / 2


def planes_of(array: np.ndarray) -> Tensor:
    """(C, H, W) from (H, W[, C]), with integers scaled to 0..1."""
    deep = array.dtype.kind == "u" and array.dtype.itemsize == 2
    scale = 65535 if deep else 255 if array.dtype.kind in "iu" else 1
    planes = np.moveaxis(np.atleast_3d(array), 2, 0)
    return torch.from_numpy(np.array(planes, np.float32, order="C")).div_(scale)


def float_white(array: np.ndarray) -> int:
    """What stands for white in a file of floats, which programs write on any of these scales."""
    top = np.nanmax(array)
    return 1 if top <= 1.01 else 255 if top <= 257 else 65535


def from_samples(array: np.ndarray, profile: bytes | None) -> Picture:
    """A file's 16-bit or float samples (H, W[, C]). A second or fourth channel is alpha."""
    planes, floats, alpha = planes_of(array), array.dtype.kind == "f", None
    white = float_white(array) if floats else 1
    planes.div_(white)
    if len(planes) in (2, 4):
        planes, alpha = planes[:-1], planes[-1:]
    return Picture(planes, alpha, 32 if floats else 16, profile, array if white > 1 else None)


def from_pillow(image: Image.Image) -> Picture:
    """`image`, turned upright."""
    image = ImageOps.exif_transpose(image)
    profile = image.info.get("icc_profile") or None
    if image.mode == "F":
        return from_samples(np.array(image), profile)
    if image.mode.startswith("I"):  # Pillow's own conversion would clip these at 255
        return from_samples(as_16_bit(np.array(image)), profile)
    if image.mode == "CMYK":
        return Picture(planes_of(np.array(convert_inks(image, "RGB", profile))), stored=image)
    mode, bits = "L" if image.mode in ("1", "L", "LA") else "RGB", 1 if image.mode == "1" else 8
    stored = image if image.mode == "P" else None
    if image.has_transparency_data:
        planes = planes_of(np.array(image.convert(mode + "A")))
        return Picture(planes[:-1], planes[-1:], 8, profile, stored)
    return Picture(planes_of(np.array(image.convert(mode))), None, bits, profile, stored)


def as_16_bit(array: np.ndarray) -> np.ndarray:
    if array.min() < 0 or array.max() > 65535:
        raise TexgenError(
            f"its whole numbers run from {array.min()} to {array.max()}. Save it as 16-bit."
        )
    return array.astype(np.uint16)


def convert_inks(image: Image.Image, mode: str, profile: bytes | None) -> Image.Image:
    """From CMYK to sRGB or back, through the inks' `profile` if there is a usable one."""
    try:
        inks, light = (
            ImageCms.ImageCmsProfile(io.BytesIO(profile or b"")),
            ImageCms.createProfile("sRGB"),
        )
        source, target = (inks, light) if mode == "RGB" else (light, inks)
        return ImageCms.profileToProfile(image, source, target, outputMode=mode) or image
    except (OSError, ImageCms.PyCMSError):
        return image.convert(mode)


def as_picture(image: Pixels | Picture) -> Picture:
    """From a PIL image, an array (H, W[, C]) or a tensor ([1, ][C, ]H, W)."""
    if isinstance(image, Picture):
        return image
    if isinstance(image, Image.Image):
        return from_pillow(image)
    alpha = None
    if isinstance(image, np.ndarray) and image.ndim in (2, 3):
        pixels = planes_of(image)
        if len(pixels) in (2, 4):
            pixels, alpha = pixels[:-1], pixels[-1:]
    elif isinstance(image, Tensor) and (image.ndim in (2, 3) or image.shape[:-3] == (1,)):
        planes = image.detach().cpu().reshape(-1, *image.shape[-2:])
        pixels = planes_of(planes.movedim(0, 2).numpy())
    else:
        found = f"shape {tuple(image.shape)}" if hasattr(image, "shape") else type(image).__name__
        raise TexgenError(
            f"Expected one picture, but got {found}. Pass a name, a path, a PIL image, "
            "an array (H, W, C) or a tensor (C, H, W)."
        )
    if len(pixels) > min(pixels.shape[1:]):
        raise TexgenError(
            f"A picture of shape {tuple(image.shape)} would have {len(pixels)} channels. "
            "Arrays are (H, W, C) and tensors are (C, H, W)."
        )
    return Picture(pixels, alpha)


def as_pixels(image: Pixels) -> Tensor:
    """(C, H, W), without any alpha."""
    return as_picture(image).pixels


def is_grey(pixels: Tensor) -> bool:
    """Whether all channels of (..., C, H, W) are equal."""
    return bool((pixels == pixels[..., :1, :, :]).all())
