"""Turning a picture back into a file's numbers, a band of rows at a time to save memory."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
from PIL import Image

from texgen.io.palettes import colours_of, nearest_entries, reindexed
from texgen.io.picture import Picture, convert_inks, from_pillow
from texgen.io.scales import from_unit, opaque_value, split_numbers, to_unit

_BAND = 2**17  # pixels


def own_numbers(picture: Picture) -> np.ndarray | None:
    """The numbers (H, W, C) that were read, if they still go with the pixels."""
    if not isinstance(picture.stored, np.ndarray):
        return None
    stored, (channels, *size) = np.atleast_3d(picture.stored), picture.pixels.shape
    fits = list(stored.shape[:2]) == size and stored.shape[2] - channels in (0, 1)
    return stored if fits else None


def has_alpha(picture: Picture) -> bool:
    """Whether the file gets an alpha channel. NaN or a no-data number marks gaps without one."""
    if picture.metadata.no_data is not None and not isinstance(picture.stored, Image.Image):
        return False
    stored = own_numbers(picture)
    return picture.alpha is not None and (stored is None or stored.shape[2] in (2, 4))


def bands(picture: Picture) -> Iterator[tuple[slice, np.ndarray]]:
    """Rows, and their numbers (h, W, C) at the picture's depth, with any alpha last."""
    _, height, width = picture.pixels.shape
    step = max(1, _BAND // width)
    for top in range(0, height, step):
        rows = slice(top, top + step)
        colours, alpha = (
            None if planes is None else planes[:, rows].detach().cpu().float().numpy()
            for planes in (picture.pixels, picture.alpha)
        )
        assert colours is not None
        convert = _scaled_numbers if picture.bits == 32 else _whole_numbers
        yield rows, convert(picture, rows, colours, alpha)


def numbers(picture: Picture) -> np.ndarray:
    """All the `bands` in one array (H, W, C)."""
    array = None
    for rows, band in bands(picture):
        if array is None:
            array = np.empty((picture.pixels.shape[1], *band.shape[1:]), band.dtype)
        array[rows] = band
    assert array is not None
    return array


def to_pillow(picture: Picture, modes: tuple[str, ...] = ()) -> Image.Image:
    """An 8-bit image, in the picture's own mode if that is among `modes`: 1, P or CMYK."""
    mode, size = own_mode(picture), (picture.pixels.shape[2], picture.pixels.shape[1])
    stored = picture.stored if isinstance(picture.stored, Image.Image) else None
    if mode == "P" and mode in modes and stored is None:
        palette = colours_of(picture.palette or b"")
        image = Image.new("P", size)
        image.putpalette(palette.tobytes())
        for rows, band in bands(replace(picture, palette=None)):
            places = nearest_entries(band, palette)
            image.paste(Image.frombytes("P", places.shape[::-1], places.tobytes()), (0, rows.start))
        return image
    image = Image.new(("L" if len(picture.pixels) == 1 else "RGB") + "A" * has_alpha(picture), size)
    for rows, band in bands(picture):
        image.paste(Image.fromarray(band[..., 0] if band.shape[2] == 1 else band), (0, rows.start))
    if mode not in modes:
        return image
    if stored is None:
        return image.convert("1", dither=Image.Dither.NONE)
    if mode == "P":
        return reindexed(stored, image)
    same = (from_pillow(stored).pixels == picture.pixels.cpu()).all(0).numpy()
    profile = stored.info.get("icc_profile")
    image = Image.composite(stored, convert_inks(image, "CMYK", profile), Image.fromarray(same))
    image.info = {"icc_profile": profile}
    return image


def own_mode(picture: Picture) -> str | None:
    """Pillow's mode for a picture that is not plain grey or RGB."""
    stored, opaque = picture.stored, not has_alpha(picture)
    if isinstance(stored, Image.Image):
        fits = stored.size[::-1] == picture.pixels.shape[1:]
        return stored.mode if fits and (opaque or stored.has_transparency_data) else None
    if picture.bits == 1 and opaque:
        return "1"
    new = picture.origin.path is None  # a file of a few colours that was not indexed stays so
    return "P" if picture.palette and opaque and new and len(picture.pixels) == 3 else None


def _whole_numbers(
    picture: Picture, rows: slice, colours: np.ndarray, alpha: np.ndarray | None
) -> np.ndarray:
    if alpha is not None and has_alpha(picture):
        colours = np.concatenate([colours * alpha if picture.premultiplied else colours, alpha])
    dtype = np.dtype(picture.dtype or (np.uint8 if picture.bits <= 8 else np.uint16))
    white = 2 ** max(picture.bits, 8) - 1
    scaled = colours * np.float32(white)
    scaled = np.rint(scaled.clip(0, min(white, np.iinfo(dtype).max), out=scaled), out=scaled)
    band = np.empty((*scaled.shape[1:], len(scaled)), dtype)
    for channel, plane in enumerate(scaled):
        band[..., channel] = plane
    if picture.palette and picture.bits == 8:
        channels = len(picture.pixels)
        palette = colours_of(picture.palette)[:, :channels]
        seen = ... if alpha is None else alpha[0] * white > 0.5
        colour = band[..., :channels]
        colour[seen] = palette[nearest_entries(colour[seen], palette)]
    return band


def _scaled_numbers(
    picture: Picture, rows: slice, colours: np.ndarray, alpha: np.ndarray | None
) -> np.ndarray:
    dtype, stored = np.dtype(picture.dtype or np.float32), own_numbers(picture)
    unit = np.moveaxis(colours, 0, 2)
    band = from_unit(unit, picture.scale)
    if alpha is not None and has_alpha(picture):
        opacity = alpha[0, ..., None].astype(np.float64)
        band = band * opacity if picture.premultiplied else band
        band = np.dstack([band, opacity * (1 if stored is None else opaque_value(stored))])
    if dtype.kind != "f":
        limits = np.iinfo(dtype.str)
        band = np.rint(band).clip(limits.min, limits.max)
    band = band.astype(dtype, order="C")
    if stored is None or stored.shape[2] != band.shape[2]:
        return band
    # Scaling there and back rounds, so pixels that have not changed are copied.
    before, opacity_before = split_numbers(stored[rows], picture.premultiplied)
    same = (to_unit(before, picture.scale) == unit).all(2)
    if alpha is not None and opacity_before is not None:
        same &= opacity_before[..., 0] == alpha[0]
    # A number off the scale was a gap or lay in the hole. It stays only while it is transparent.
    low, high = np.float64(picture.scale[0]), np.float64(picture.scale[1])
    same &= ((before >= low) & (before <= high)).all(2) | (alpha is not None and alpha[0] == 0)
    band[same] = stored[rows][same]
    return band
