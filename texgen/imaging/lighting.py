"""The slow changes of light across a photo (H, W, C), measured on its known pixels alone."""

import numpy as np
import torch

from texgen.imaging.analysis import local_mean
from texgen.imaging.holes import Wraps
from texgen.imaging.planes import (
    Mask,
    Masked,
    Pixels,
    from_tensor,
    interpolated,
    some_known,
    to_tensor,
)

_BLOCKS = 8  # along the shorter side, on which shading is fitted
_LEAST_EXPLAINED = 0.7  # of the blocks' variance, for a smooth surface to count as shading
_FAINT = 0.005  # a change of colour that nobody would see
_SAMPLES = 32  # a side of each block, at most
_BOTH = (True, True)


def is_shaded(picture: Masked, along: Wraps = _BOTH) -> bool:
    """Whether a slope or a vignette is how most of the colour varies, `along` these axes."""
    return _shading(picture, along)[1] > _LEAST_EXPLAINED


def shading_across(picture: Masked, periodic: Wraps) -> Pixels | None:
    """The slope or vignette (H, W, C) of a shaded tile, led smoothly across its unknown joins."""
    surface, explained = _shading(picture, periodic)
    if explained <= _LEAST_EXPLAINED:
        return None
    return interpolated(_enlarged(surface, picture.known.shape), picture.known, periodic)


def evened(picture: Masked, colours: int, along: Wraps = _BOTH, always: bool = False) -> Masked:
    """With the slope or vignette taken out of the first `colours`, if the picture is shaded.

    `always` takes it out in any case, and with it any broad patches of light and shade.
    """
    own, known = Masked(picture.pixels[..., :colours], picture.known), picture.known
    surface, explained = _shading(own, along)
    if explained <= _LEAST_EXPLAINED and not always:
        return picture
    light = _enlarged(surface, known.shape)
    if always:
        light += _patches_of_light(Masked(own.pixels - light, known))
    for dim in (dim for dim in (0, 1) if not along[dim]):
        light[:] = light.mean(dim, keepdims=True)
    light -= some_known(Masked(light, known)).mean(0)
    flat, brightness = own.pixels - light, light.mean(2, keepdims=True)
    # Light multiplies, so shade also has less contrast. A slope in a map of heights has not.
    some, shade = (some_known(Masked(x, known)) for x in (flat, brightness))
    mean = some.mean(0)
    contrast, shade = np.abs(some - mean).mean(1), shade[:, 0]
    slope = (contrast * shade).mean() / (contrast.mean() * np.square(shade).mean() + 1e-12)
    gain = np.maximum(1 + np.clip(slope, 0, 1 / max(mean.mean(), 1e-3)) * brightness, 0.2)
    pixels = picture.pixels.copy()
    pixels[..., :colours] = mean + (flat - mean) / gain
    return Masked(pixels, known)


def _patches_of_light(picture: Masked) -> Pixels:
    """The local mean (H, W, C), found on blocks and in doubles so that threads do not change it."""
    sums, weight = _blocks(*picture, max(1, min(picture.known.shape) // (2 * _BLOCKS)))
    blocks = to_tensor(sums / np.maximum(weight, 1e-9))[None].double()
    level = local_mean(blocks, 2, torch.from_numpy(weight[..., 0] >= 0.5 * weight.max()))
    return _enlarged(from_tensor(level[0]), picture.known.shape)


def _shading(picture: Masked, along: Wraps) -> tuple[Pixels, float]:
    """The quadratic surface (h, w, C) that fits the blocks, and its share of their variance."""
    sums, weight = _blocks(*picture, max(1, min(picture.known.shape) // _BLOCKS))
    seen = weight[..., 0] > 0.5
    if seen.sum() < _BLOCKS**2 // 2:
        return np.zeros_like(sums), 0
    y, x = np.meshgrid(*(np.linspace(-1, 1, n) for n in seen.shape), indexing="ij")
    terms = np.stack([y, x, y * y, x * y, x * x], 2)
    colours = sums / np.maximum(weight, 0.5)
    # Changes along any other axis are part of the picture, as a sky is.
    dims, mask = tuple(dim for dim in (0, 1) if along[dim]), seen[..., None]
    count = np.maximum(mask.sum(dims, keepdims=True), 1)
    terms, colours = (v - (v * mask).sum(dims, keepdims=True) / count for v in (terms, colours))
    fit = np.linalg.lstsq(terms[seen], colours[seen], 1e-9)[0]
    surface = np.einsum("hwt,tc->hwc", terms, fit)
    total = np.square(colours[seen]).sum() + _FAINT**2 * colours[seen].size
    return surface.astype(np.float32), float(np.square(surface[seen]).sum() / total)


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


def _enlarged(blocks: Pixels, size: tuple[int, ...]) -> Pixels:
    """(*size, C), by linear interpolation between the blocks' middles."""
    for axis in (1, 0):
        at = (np.arange(size[axis]) + 0.5) * blocks.shape[axis] / size[axis] - 0.5
        first = np.floor(at).astype(int)
        low, high = (blocks.take(i, axis, mode="clip") for i in (first, first + 1))
        share = (at - first).astype(np.float32).reshape(-1, *[1] * (2 - axis))
        blocks = low + share * (high - low)
    return blocks
