"""Pictures in memory: floats (C, H, W) in 0..1, with what a file needs to be written back."""

import io
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Self

import numpy as np
import torch
from PIL import ExifTags, Image, ImageOps
from torch import Tensor

from texgen.errors import TexgenError
from texgen.io.metadata import Metadata
from texgen.io.palettes import palette_of
from texgen.io.scales import Scale, own_scale, split_numbers, to_unit
from texgen.io.scales import float_white as float_white

Pixels = Image.Image | np.ndarray | Tensor


@dataclass(frozen=True)
class Origin:
    """The file that a picture came from, and what it holds besides that picture."""

    path: Path | None = None
    pages: bytes | None = field(default=None, repr=False)  # a whole TIFF of several pages
    channels: np.ndarray | None = None  # (H, W, K): a TIFF's, that are neither colour nor alpha
    unkept: tuple[str, ...] = ()  # names for whatever no output can be given
    lossy: bool = False  # whether its format usually is


@dataclass(frozen=True)
class Picture:
    pixels: Tensor
    alpha: Tensor | None = None  # (1, H, W), never multiplied into `pixels`
    bits: int = 8  # 1, 8 to 16, or 32 for floats and other numbers that have a `scale`
    profile: bytes | None = None
    # Where `pixels` do not hold it exactly: the CMYK or palette image, or the file's own numbers.
    stored: Image.Image | np.ndarray | None = None
    scale: Scale = (0.0, 1.0)  # with 32 bits, the numbers that pixels of 0 and 1 stand for
    dtype: str | None = None  # of the file's numbers, unless they are uint8 or uint16
    palette: bytes | None = None  # the only colours that are written, as RGB triples
    premultiplied: bool = False  # whether the file's colours are multiplied by alpha
    metadata: Metadata = field(default_factory=Metadata)
    origin: Origin = field(default_factory=Origin)

    def transparent(self) -> Tensor:
        """Bool (H, W): the pixels that are less than half as opaque as the most opaque."""
        if self.alpha is None:
            return torch.zeros(self.pixels.shape[1:], dtype=torch.bool)
        return self.alpha[0] <= self.alpha.max() / 2

    def like(self, pixels: Tensor) -> "Picture":
        """New texture (C, H, W) in 0..1, in this picture's depth, scale, colours and dpi."""
        profile, space = self.profile, (self.profile or b"")[16:20]
        if space == b"RGB " and len(pixels) == 1:  # grey that was stored as RGB is learnt as grey
            pixels = pixels.expand(3, -1, -1)
        elif space == b"GRAY" and len(pixels) == 3:
            profile = None
        metadata = Metadata(self.metadata.dpi, colour=self.metadata.colour)
        form = self.scale, self.dtype, self.palette
        return Picture(pixels, None, self.bits, profile, None, *form, metadata=metadata)

    def ignoring(self, hole: Tensor) -> Self:
        """The same picture, with the `scale` and `palette` of the pixels outside the bool `hole`.

        A spike, or a stand-in such as -9999, would otherwise squeeze the texture to nothing, and
        a fill could take the colour that the hole was painted in.
        """
        scaled = isinstance(self.stored, np.ndarray) and self.bits == 32
        if not (scaled or self.palette) or not hole.any():
            return self
        known = ~hole.cpu() if self.alpha is None else ~hole.cpu() & (self.alpha[0] > 0)
        if not known.any():
            return self
        if not isinstance(self.stored, np.ndarray):
            seen = self.pixels[:, known].mul_(255).round_().byte().expand(3, -1).T.contiguous()
            used = Image.fromarray(seen[None].numpy()).getcolors(2**16) or []
            return replace(
                self, palette=np.unique([c for _, c in used], axis=0).astype(np.uint8).tobytes()
            )
        colours = split_numbers(self.stored, self.premultiplied)[0]
        scale = own_scale(colours[known.numpy()])
        return replace(self, pixels=planes_of(to_unit(colours, scale)), scale=scale)


def planes_of(array: np.ndarray, white: int | None = None) -> Tensor:
    """(C, H, W) from (H, W[, C]), with integers scaled to 0..1."""
    deep = array.dtype.kind == "u" and array.dtype.itemsize == 2
    white = white or (65535 if deep else 255 if array.dtype.kind in "iu" else 1)
    planes = np.moveaxis(np.atleast_3d(array), 2, 0)
    return torch.from_numpy(np.array(planes, np.float32, order="C")).div_(white)


def from_samples(
    array: np.ndarray,
    profile: bytes | None,
    bits: int | None = None,
    premultiplied: bool = False,
    missing: float | None = None,
) -> Picture:
    """A file's numbers (H, W[, C]), of which `bits` are used. A second or fourth channel is alpha.

    Pixels that are not finite, or equal to `missing`, hold no data and become transparent.
    """
    array = np.atleast_3d(array)
    usual = array.dtype.kind == "u" and array.itemsize <= 2
    dtype = None if usual else array.dtype.name
    if usual or (array.dtype.kind in "iu" and array.min() >= 0 and array.max() <= 65535):
        bits = bits or min(8 * array.itemsize, 16)
        planes, alpha = planes_of(array, 2**bits - 1), None
        if len(planes) in (2, 4):
            planes, alpha = planes[:-1], planes[-1:]
            if premultiplied:
                planes.div_(alpha.clamp(min=1e-9)).clamp_(0, 1)
        return Picture(planes, alpha, bits, profile, dtype=dtype, premultiplied=premultiplied)
    colours, opacity = split_numbers(array, premultiplied)
    # Programs also mark "no data" with the largest float there is.
    known = (np.abs(colours, dtype=np.float64) < 1e37).all(2, keepdims=True)
    if missing is not None:
        known &= (array != missing).any(2, keepdims=True)
    if not known.all():
        opacity = known * (np.float32(1) if opacity is None else opacity)
    scale = own_scale(colours if opacity is None else colours[opacity[..., 0] > 0])
    pixels, alpha = planes_of(to_unit(colours, scale)), None
    if opacity is not None:
        alpha = planes_of(opacity)
    return Picture(pixels, alpha, 32, profile, array, scale, dtype, premultiplied=premultiplied)


def from_pillow(image: Image.Image) -> Picture:
    """`image`, turned upright."""
    image.load()  # which turns a TIFF itself
    if image.getexif().get(ExifTags.Base.Orientation, 1) != 1:
        image = ImageOps.exif_transpose(image)
    profile = image.info.get("icc_profile") or None
    if image.mode == "F" or image.mode.startswith("I"):  # Pillow's conversion would clip these
        return from_samples(np.array(image), profile)
    if image.mode == "CMYK":
        return Picture(planes_of(np.asarray(convert_inks(image, "RGB", profile))), stored=image)
    mode, bits = "L" if image.mode in ("1", "L", "LA", "La") else "RGB", 8
    if image.has_transparency_data:
        mode += "A"
    elif image.mode == "1":
        bits = 1
    planes = planes_of(np.asarray(image if image.mode == mode else image.convert(mode)))
    pixels, alpha = (planes[:-1], planes[-1:]) if mode.endswith("A") else (planes, None)
    stored = image if image.mode == "P" else None
    return Picture(pixels, alpha, bits, profile, stored, palette=palette_of(image))


def as_16_bit(array: np.ndarray) -> np.ndarray:
    if array.min() < 0 or array.max() > 65535:
        raise TexgenError(
            f"its whole numbers run from {array.min()} to {array.max()}. Save it as 16-bit."
        )
    return array.astype(np.uint16)


def convert_inks(image: Image.Image, mode: str, profile: bytes | None) -> Image.Image:
    """From CMYK to sRGB or back, through the inks' `profile` if there is a usable one."""
    from PIL import ImageCms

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
    if len(pixels) > max(4, min(pixels.shape[1:])):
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
