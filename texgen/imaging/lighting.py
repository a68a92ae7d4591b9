"""The slow changes of light across a photo (H, W, C), measured on its known pixels alone."""

import numpy as np
from scipy import ndimage

from texgen.imaging.planes import Mask, Pixels, interpolated

_BLOCKS = 8  # along the shorter side, on which shading is fitted
_LEAST_EXPLAINED = 0.7  # of the blocks' variance, for a smooth surface to count as shading
_SAMPLES = 32  # a side of each block, at most


def lighting(pixels: Pixels, known: Mask, sigma: float, periodic: bool = False) -> Pixels:
    """The mean colour within about `sigma` pixels, continued smoothly where nothing is known.

    If `periodic`, the continuation joins the opposite edges.
    """
    cell = max(1, round(sigma / 2))
    sums, weight = _blocks(pixels, known, cell)
    seen = weight[..., 0] > 0.5 * weight.max()
    sums, weight = (ndimage.gaussian_filter(x, (2, 2, 0), mode="constant") for x in (sums, weight))
    level = interpolated(sums / np.maximum(weight, 1e-9), seen, periodic)
    return _enlarged(level, known.shape, periodic)


def shading(pixels: Pixels, known: Mask) -> Pixels | None:
    """A slope or a vignette with a mean of zero, if that is how most of the colour varies."""
    sums, weight = _blocks(pixels, known, max(1, min(known.shape) // _BLOCKS))
    seen = weight[..., 0] > 0.5
    if seen.sum() < _BLOCKS**2 // 2:
        return None
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in seen.shape), indexing="ij")
    terms = np.stack([y, x, y * y, x * y, x * x], 2)
    terms -= terms[seen].mean(0)
    colours = sums[seen] / weight[seen]
    colours -= colours.mean(0)
    surface = np.einsum("hwt,tc->hwc", terms, np.linalg.lstsq(terms[seen], colours, None)[0])
    if np.square(surface[seen]).sum() <= _LEAST_EXPLAINED * np.square(colours).sum():
        return None
    return _enlarged(surface.astype(np.float32), known.shape, False)


def _blocks(pixels: Pixels, known: Mask, cell: int) -> tuple[Pixels, Pixels]:
    """The means of `pixels * known` and of `known`, in even blocks of about `cell` a side."""
    counts, steps = [max(1, round(n / cell)) for n in known.shape], min(cell, _SAMPLES)
    rows, columns = (
        (2 * np.arange(count * steps) + 1) * n // (2 * count * steps)
        for count, n in zip(counts, known.shape, strict=True)
    )
    seen = known[rows][:, columns, None]
    both = np.concatenate([np.where(seen, pixels[rows][:, columns], 0), seen], 2, dtype=np.float32)
    means = both.reshape(counts[0], steps, -1).mean(1).reshape(*counts, steps, -1).mean(2)
    return means[..., :-1], means[..., -1:]


def _enlarged(blocks: Pixels, size: tuple[int, ...], periodic: bool) -> Pixels:
    """(*size, C), by linear interpolation between the blocks' middles."""
    for axis in (1, 0):
        at = (np.arange(size[axis]) + 0.5) * blocks.shape[axis] / size[axis] - 0.5
        first = np.floor(at).astype(int)
        low, high = (
            blocks.take(i, axis, mode="wrap" if periodic else "clip") for i in (first, first + 1)
        )
        share = (at - first).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        blocks = low + share * (high - low)
    return blocks
