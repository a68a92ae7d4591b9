"""Label maps, as people paint them: a few flat colours, perhaps with soft edges or compression."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from texgen.errors import TexgenError
from texgen.imaging.planes import Pixels, from_tensor
from texgen.imaging.subsampling import subsample
from texgen.io.picture import is_grey
from texgen.io.reading import read_labels, read_picture

_MOST = 16  # colours. A map with more has soft edges or noise.
_CELLS = 64  # a side. In a map so small, a single pixel is an area.
_SAME = 0.06  # the largest difference between pixels of one paint, in such a map

Labels = NDArray[np.integer]


def example_labels(path: Path, count: int) -> Labels:
    """(H, W): which of `count` examples goes where. The darkest paint is the first's.

    A grey map that has not one paint for each goes in even steps from black to white.
    """
    painted, paints = _painted(path)
    if len(paints) == count:
        return painted
    grey = is_grey(read_picture(path).pixels)
    if grey and not count < len(paints) <= _MOST:
        steps = read_labels(path, count).numpy()
        # Between black and white, a soft edge passes through the other labels' greys.
        commonest = [np.bincount(steps[painted == n]).argmax() for n in range(len(paints))]
        return np.array(commonest)[painted] if 0 < len(paints) < count else steps
    raise TexgenError(
        f"The labels {path} have {len(paints) or 'no'} flat colours, but there are {count} "
        "examples. Paint one colour for each, with the darkest for the first."
    )


def part_labels(parts: Sequence[Path], path: Path | None) -> tuple[list[Labels], Labels | None]:
    """The `parts` of some photos, and the labels in `path`, numbered alike by their paints."""
    known: list[Pixels] = []

    def numbered(file: Path, may_add: bool) -> Labels:
        (painted, paints), numbers = _painted(file), []
        if not 0 < len(paints) <= _MOST:
            raise TexgenError(f"{file} is not a label map. Paint it in up to {_MOST} flat colours.")
        earlier = np.array(known).reshape(-1, 3)
        apart = np.abs(earlier[:, None] - earlier).max(2)
        tolerance = apart[apart > 0].min(initial=2 * _SAME) / 2
        for paint in paints:
            gaps = np.abs(earlier - paint).max(1)
            if len(gaps) and gaps.min() <= tolerance:
                numbers.append(int(gaps.argmin()))
            elif may_add:
                numbers.append(len(known))
                known.append(paint)
            else:
                colour = "".join(f"{round(255 * value):02x}" for value in paint.tolist())
                raise TexgenError(
                    f"The labels {file} have the colour #{colour}, which marks no part in "
                    "image_labels. Paint both with the same colours."
                )
        return np.array(numbers)[painted]

    own = [numbered(file, True) for file in parts]
    return own, None if path is None else numbered(path, not parts)


def _painted(path: Path) -> tuple[Labels, Pixels]:
    """Each pixel's paint (H, W), and the paints (count, 3) from dark to light."""
    picture = read_picture(path)
    shown = picture.pixels if picture.alpha is None else picture.pixels * picture.alpha
    pixels = from_tensor(shown.expand(3, -1, -1))
    paints, flat = _clean_paints(pixels), np.ones(pixels.shape[:2], bool)
    if paints is None:
        flat, broad = (
            ndimage.morphological_gradient(pixels, (side, side, 1)).max(2) < _SAME
            for side in (3, 5)
        )
        paints = _commonest(subsample(pixels[broad].T, 2**14).T)
    paints = paints[np.argsort(paints @ [0.299, 0.587, 0.114], kind="stable")]
    labels, gaps = _gaps(pixels, paints)
    if (unsure := ~flat | (gaps > _SAME)).any() and not unsure.all():
        labels = labels[*ndimage.distance_transform_cdt(unsure, "taxicab", False, True)]
    return labels, paints


def _clean_paints(pixels: Pixels) -> Pixels | None:
    """All the colours (count, 3) of a map that has neither soft edges nor noise."""
    codes = np.einsum("hwc,c->hw", pixels.astype(np.float64), np.pi ** np.arange(3))
    used, first = np.unique(codes, return_index=True)
    if len(used) > _MOST:
        return None
    paints = pixels[np.unravel_index(first, codes.shape)]
    if len(used) <= 2 or min(codes.shape) <= _CELLS or np.ptp(paints) < _SAME:  # or 0, 1, 2...
        return paints
    broad = codes[ndimage.morphological_gradient(codes, 3) == 0]
    return paints if np.isin(used, broad).all() else None


def _commonest(colours: Pixels) -> Pixels:
    """The paints (count, 3) among `colours` (N, 3): each the commonest of those still left."""
    values, counts = np.unique(colours, axis=0, return_counts=True)
    paints: list[Pixels] = []
    while counts.sum() > len(colours) / 500 and len(paints) <= _MOST:
        paints.append(values[counts.argmax()])
        counts[np.abs(values - paints[-1]).max(1) <= _SAME] = 0
    return np.array(paints, np.float32).reshape(-1, 3)


def _gaps(pixels: Pixels, paints: Pixels) -> tuple[Labels, Pixels]:
    """The nearest of the `paints` to each pixel (H, W), and how far it is."""
    labels, least = np.zeros(pixels.shape[:2], np.int32), np.full(pixels.shape[:2], np.inf)
    for number, paint in enumerate(paints):
        gap = np.maximum.reduce([np.abs(pixels[..., c] - paint[c]) for c in range(3)])
        labels[gap < least] = number
        np.minimum(least, gap, out=least)
    return labels, least
