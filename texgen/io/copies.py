"""Masks that are a copy of the picture, with strokes painted or erased on it."""

import numpy as np

from texgen.errors import TexgenError
from texgen.io.picture import Picture

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)
_STEP = 1 / 255  # copies are usually saved with 8 bits
_SPECK = 256  # pixels: the most that JPEG compresses together

Places = tuple[np.ndarray, np.ndarray]  # rows and columns


def copied_pixels(picture: Picture, mask: Picture) -> Places | None:
    """Some places where `mask` shows the picture's own detail, or None if it is not a copy.

    Steps between nearby pixels are compared, because a plain mask can share its colours with
    much of a picture, but has steps only along its strokes.
    """
    height, width = picture.pixels.shape[1:]
    lag = max(2, min(height, width) // 256)
    rows, columns = np.meshgrid(
        *(np.unique(np.linspace(0, side - 1, 181).astype(int)) for side in (height, width))
    )
    first = rows.ravel(), columns.ravel()
    second = np.minimum(first[0] + lag, height - 1), np.minimum(first[1] + lag, width - 1)
    step, copy = (_grey(p, first) - _grey(p, second) for p in (picture, mask))
    telling = step != 0
    for alpha in (picture.alpha, mask.alpha):
        if alpha is not None:
            opaque = alpha[0].numpy()
            telling &= np.minimum(opaque[first], opaque[second]) > float(alpha.max()) / 2
    if telling.sum() < 16:
        return None
    telling &= np.abs(step) >= np.median(np.abs(step[telling]))
    matching = telling & (np.abs(copy - step) < np.abs(step) / 2)
    if matching.sum() < 0.2 * telling.sum() or _only_outlines(picture, mask, first):
        return None
    return first[0][matching], first[1][matching]


def _grey(picture: Picture, places: Places) -> np.ndarray:
    values = picture.pixels.numpy()[:, *places]
    return _LUMA @ values if len(values) == 3 else values[0]


def _only_outlines(picture: Picture, mask: Picture, places: Places) -> bool:
    """Whether a black and white mask merely traces blemishes that stand out in the picture."""
    shown, marks = _grey(picture, places), _grey(mask, places)
    two_toned = (np.abs(marks - 0.5) > 0.4).mean() > 0.8 and marks.min() < 0.1 < 0.9 < marks.max()
    return bool(two_toned and (np.abs(shown - marks) <= 1.5 * _STEP).mean() < 0.5)


def strokes_on_copy(picture: Picture, mask: Picture, copied: Places) -> np.ndarray:
    """Bool (H, W): where `mask` was painted or erased. The `copied` places give its noise."""
    original, copy = picture.pixels.numpy(), mask.pixels.numpy()
    if len(copy) < len(original):
        original = np.tensordot(_LUMA, original, 1)[None]
    change = np.zeros(copy.shape[1:], np.float32)
    for before, after in zip(np.broadcast_to(original, copy.shape), copy, strict=True):
        np.maximum(change, np.abs(after - before), out=change)
    shown, kept = (
        np.float32(1) if p.alpha is None else p.alpha[0].numpy() for p in (picture, mask)
    )
    erased = np.broadcast_to(kept / kept.max() < shown / shown.max() - _STEP, change.shape)
    if picture.alpha is not None:  # editors do not keep the colour of what cannot be seen
        change = np.where(shown == 0, 0 if mask.alpha is None else kept, change)
    change[erased] = 0

    noise, most = np.quantile(change[copied], [0.75, 0.9])
    if noise > 0.15:
        raise TexgenError("it resembles the image, but differs from it everywhere")
    exact = most < 0.75 * _STEP and not mask.origin.lossy
    strokes = change > 1.5 * _STEP if exact else _above_noise(change, noise)
    if strokes.any():
        strokes = _solid(strokes, copy, max(2.5 * _STEP, 3 * noise))
    strokes |= erased
    if not strokes.any():
        strokes |= kept < kept.max()  # the erased image was given as its own mask
    if not strokes.any():
        raise TexgenError("it is a copy of the image on which no strokes can be found")
    return strokes


def _above_noise(change: np.ndarray, noise: float) -> np.ndarray:
    """Where a lossy copy differs by more than compression explains: strongly, or over an area."""
    from scipy import ndimage

    noise += _STEP
    likely = change > 2 * noise
    sure = (change > 6 * noise) | (likely & (ndimage.uniform_filter(change, 5) > 2.5 * noise))
    if not sure.any():
        return sure
    box = _box(sure, 8)
    change, found = change[box], np.zeros_like(sure)
    # Compression smears a strong stroke over its surroundings, at a fraction of its strength.
    likely = likely[box] & (change > ndimage.maximum_filter(change, 17) / 5)
    found[box] = likely & ndimage.maximum_filter(sure[box] & likely, 5)
    if not found.any():
        return found
    # It also leaves specks along sharp edges, which are small and fainter than paint.
    labels, count = ndimage.label(found[box], np.ones((3, 3)))
    places, changes = labels[found[box]], change[found[box]]
    peaks, areas = np.zeros(count + 1), np.bincount(places)
    np.maximum.at(peaks, places, changes)
    strong = peaks > max(0.15, peaks.max() / 4)
    kept = strong | (areas > _SPECK)
    if kept.any() and np.median(changes[kept[places]]) < max(4.5 * noise, 0.1):
        raise TexgenError("it is an inexact copy of the image, and its strokes do not stand out")
    found[box] = kept[labels]
    return found


def _solid(changed: np.ndarray, copy: np.ndarray, tolerance: float) -> np.ndarray:
    """`changed` (H, W), and the gaps in strokes where the paint happens to match the picture."""
    from scipy import ndimage

    whole, solid = _box(changed, 4), changed.copy()
    closed = ndimage.minimum_filter(ndimage.maximum_filter(changed[whole], 7), 7)
    labels = ndimage.label(closed, np.ones((3, 3)))[0]
    for label, box in enumerate(ndimage.find_objects(labels), 1):
        inside, seen = labels[box] == label, changed[whole][box]
        colours = copy[:, *whole][:, *box]
        paint = np.median(colours[:, inside & seen], axis=1)
        outside = ndimage.label(np.pad(~inside, 1, constant_values=True))[0]
        gaps = (outside[1:-1, 1:-1] != outside[0, 0]) & ~seen
        painted = np.abs(colours[:, gaps] - paint[:, None]).max(0) <= tolerance
        # What a ring encloses is the picture itself, though some of it has the paint's colour.
        enclosed = ~inside[gaps]
        if enclosed.any() and painted[enclosed].mean() < 0.9:
            painted &= ~enclosed
        solid[whole][box][gaps] |= painted
    return solid


def _box(marked: np.ndarray, margin: int) -> tuple[slice, slice]:
    rows, columns = (np.flatnonzero(marked.any(axis)) for axis in (1, 0))
    top, left = max(rows[0] - margin, 0), max(columns[0] - margin, 0)
    return slice(top, rows[-1] + margin + 1), slice(left, columns[-1] + margin + 1)
