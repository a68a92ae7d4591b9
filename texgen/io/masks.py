"""Finding the hole that a mask marks, in whichever way it was painted. See docs/files.md."""

from pathlib import Path

import numpy as np
import torch
from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError
from texgen.imaging.subsampling import subsample
from texgen.io.copies import copied_pixels, strokes_on_copy
from texgen.io.picture import Picture
from texgen.io.reading import read_picture

_MOST = 2 / 3  # a larger share of the picture is a background, and seldom meant as the hole
_MEASURED = 2**14  # pixels
_TINT = 0.1  # channels that differ by more are a colour, and not a grey


def find_hole(picture: Picture, mask_path: Path | None, invert: bool = False) -> Tensor:
    """Bool (H, W): what the mask file marks, or with none, what is not as opaque as the rest.

    Fill `picture.ignoring(hole)`, so that what lay in the hole has no say in the result.
    """
    if mask_path is None:
        return checked_hole(picture, None, invert)
    hole = checked_hole(picture, painted_area(picture, mask_path), invert)
    if (share := int(hole.count_nonzero()) / hole.numel()) > _MOST:
        cure = "drop invert_mask=true" if invert else "add invert_mask=true"
        progress.warn(
            f"The mask {mask_path} marks {share:.0%} of the image as the hole. If you meant the "
            f"rest, {cure}."
        )
    return hole


def painted_area(picture: Picture, mask_path: Path) -> Tensor:
    """Bool (H, W): what the mask file marks on the picture."""
    mask = read_picture(mask_path)
    _check_size(picture, mask.pixels[0])
    try:
        copied = copied_pixels(picture, mask)
        marked = _painted(mask) if copied is None else strokes_on_copy(picture, mask, copied)
    except TexgenError as error:
        raise TexgenError(
            f"The mask {mask_path} is ambiguous: {error}. Paint the hole white on black, or "
            "paint it in a strong colour on an exact copy of the image."
        ) from None
    return torch.from_numpy(marked)


def checked_hole(picture: Picture, mask: Tensor | None, invert: bool) -> Tensor:
    """Bool (H, W): the `mask`, or with none, whatever is not as opaque as the rest."""
    if mask is None:
        if picture.alpha is None:
            raise TexgenError("The image has no transparency to mark a hole. Add mask=FILE.")
        if invert:
            raise TexgenError("invert_mask=true flips a mask, but there is none. Add mask=FILE.")
        hole = (picture.alpha[0] < picture.alpha.max()) | picture.transparent()
    else:
        _check_size(picture, mask)
        hole = ~mask if invert else mask
    if hole.any() and (hole | picture.transparent()).all():
        raise TexgenError(
            "The hole covers the whole image, or all that is not transparent. White marks the "
            "hole, and invert_mask=true flips that. To make new texture, use sample."
        )
    return hole


def _check_size(picture: Picture, mask: Tensor) -> None:
    size = tuple(picture.pixels.shape[1:])
    if mask.shape != size:
        turned = mask.shape == size[::-1]
        cure = (
            "Turn the mask to match the image as it is shown." if turned else "Make them the same."
        )
        raise TexgenError(
            f"The size of the mask is {tuple(mask.shape)}, but that of the image is {size} "
            f"(height, width). {cure}"
        )


def _painted(mask: Picture) -> np.ndarray:
    """The marks (H, W) of a mask that does not show the picture."""
    colours = mask.pixels.numpy()
    if mask.alpha is None or mask.alpha.min() > mask.alpha.max() / 2:
        return _on_background(colours)
    alpha = mask.alpha[0].numpy()
    opaque = alpha > alpha.max() / 2
    if not opaque.any():
        return opaque
    share, paint = opaque.mean(), subsample(colours[:, opaque], _MEASURED)
    grey = np.ptp(paint, axis=0).max() < _TINT
    if grey and paint.min() > 0.5:  # white is the hole, however much of it there is
        return _strokes(alpha, strict=False)
    if share < 1 - _MOST:
        if grey and min((paint < 0.1).mean(), (paint > 0.9).mean()) > 0.05:
            raise TexgenError("it has both black and white strokes on a transparent layer")
        return _strokes(alpha, strict=False)
    if np.ptp(colours[:, opaque], axis=1).max() > _TINT:  # a whole mask, with a clear margin
        background = _commonest(paint)[:, None, None]
        return _on_background(np.where(opaque, colours, background)) & opaque
    if share < _MOST:
        raise TexgenError("about half is paint and half is transparent, and either may be the hole")
    return ~opaque  # a sheet of one colour, from which the hole was erased


def _on_background(colours: np.ndarray) -> np.ndarray:
    """The marks (H, W) of an opaque mask (C, H, W): white on black, or strokes on one colour."""
    level = colours.max(0) if len(colours) > 1 else colours[0]
    low, high = level.min(), level.max()
    grey = len(colours) == 1 or (level - colours.min(0)).max() <= _TINT * high
    if grey and high - low <= _TINT * high:
        return level > high / 2
    background = _commonest(subsample(colours.reshape(len(colours), -1), _MEASURED))
    on_black = background.max() <= _TINT * high
    distance = level if on_black and low == 0 else _distance(colours, background)
    some = subsample(distance.ravel(), _MEASURED) / (distance.max() or 1)
    flat = ((some <= 0.01) | (some >= 0.9)).mean() > 0.5
    two_toned = (np.abs(some - 0.5) < 0.25).sum() < (some >= 0.75).sum() / 3  # as a scan would be
    if not (flat or two_toned):
        raise TexgenError("it is neither strokes on a plain background nor a copy of the image")
    if on_black:
        return _strokes(level, strict=grey)
    marked = _strokes(distance, strict=False)
    if not marked.any():
        return ~marked  # one colour all over, which is not black
    if grey and np.quantile(level[marked], 0.25) < 0.4 * high < background.max():
        return level > high / 2  # black on white: white is the hole, even as the background
    if not grey and np.quantile(level[marked], 0.9) < 0.25 * high and background.min() < 0.5:
        return ~marked  # black is the background, even where a colour covers most of it
    if marked.mean() > 1 - _MOST and not (background.min() > 0.9 or grey):
        raise TexgenError("it has large areas of two colours, and either may be the hole")
    return marked


def _strokes(strength: np.ndarray, strict: bool) -> np.ndarray:
    """Where `strength` (H, W) is over half its peak, so that a soft edge is cut in the middle.

    A separate, fainter stroke is held to its own peak. If `strict`, it is refused instead.
    """
    peak = strength.max()
    marked, touched = strength > peak / 2, strength > peak / 8
    faint = touched & ~marked
    # A faint stroke has some breadth, which JPEG's ringing and a hard brush's edge have not.
    rows = faint[:-2] & faint[1:-1] & faint[2:]
    broad = rows[:, :-2] & rows[:, 1:-1] & rows[:, 2:]
    if not broad.any():
        return marked
    from scipy import ndimage

    labels = ndimage.label(touched, np.ones((3, 3)))[0]
    boxes = ndimage.find_objects(labels)
    for label in np.setdiff1d(labels[1:-1, 1:-1][broad], labels[marked]):
        if strict:
            raise TexgenError("some strokes are white and others are dark grey")
        box = boxes[label - 1]
        stroke = np.where(labels[box] == label, strength[box], 0)
        marked[box] |= stroke > stroke.max() / 2
    return marked


def _distance(colours: np.ndarray, colour: np.ndarray) -> np.ndarray:
    """(H, W): the largest difference in any channel."""
    distance = np.abs(colours[0] - colour[0])
    for plane, value in zip(colours[1:], colour[1:], strict=True):
        np.maximum(distance, np.abs(plane - value), out=distance)
    return distance


def _commonest(colours: np.ndarray) -> np.ndarray:
    """The most frequent (C,) of `colours` (C, N)."""
    values, counts = np.unique(colours, axis=1, return_counts=True)
    return values[:, counts.argmax()]
