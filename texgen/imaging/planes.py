"""Resampling and interpolating NumPy pictures (H, W, C), with the channels last.

Torch's sums depend on the number of threads in their last bits. These do not.
"""

import math
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage
from torch import Tensor

from texgen.imaging.holes import Region, Wraps, per_axis
from texgen.imaging.subsampling import subsample

Pixels = NDArray[np.floating]  # always 32 bits, which a type checker cannot follow
Mask = NDArray[np.bool_]

_MOST_MEASURED, _MOST_LISTED = 2**13, 2**19  # pixels


class Masked(NamedTuple):
    """A picture (H, W, C), and which of its pixels (H, W) may be read."""

    pixels: Pixels
    known: Mask

    def changed(self, change: Callable[[Any], Any]) -> "Masked":
        """Both arrays after one `change` of their rows and columns, such as a crop."""
        return Masked(change(self.pixels), change(self.known))


def some_known(*pictures: Masked) -> Pixels:
    """(count, C): an even spread of the pictures' known pixels, or of all if none is known."""
    counts, found = [int(np.count_nonzero(known)) or known.size for _, known in pictures], []
    for (pixels, known), count in zip(pictures, counts, strict=True):
        step = math.isqrt(count // _MOST_LISTED) | 1
        pixels, known = pixels[::step, ::step], known[::step, ::step]
        places = np.flatnonzero(known) if known.any() else np.arange(known.size)
        places = subsample(places, -(-_MOST_MEASURED * count // sum(counts)))
        found.append(pixels[np.unravel_index(places, known.shape)])
    return np.concatenate(found)


def box_around(mask: Mask, margin: int, periodic: bool | Wraps = False) -> Region:
    """The rows and columns within `margin` of the `mask` (H, W); on a periodic axis, all."""
    rows, columns = (
        slice(0, side) if wraps else slice(max(int(at[0]) - margin, 0), int(at[-1]) + margin + 1)
        for at, side, wraps in zip(
            (np.flatnonzero(mask.any(1)), np.flatnonzero(mask.any(0))),
            mask.shape,
            per_axis(periodic),
            strict=True,
        )
    )
    return rows, columns


def from_tensor(picture: Tensor) -> Pixels:
    """(H, W, C) on the CPU, for `picture` (C, H, W). It may share the tensor's memory."""
    return picture.detach().to("cpu", torch.float32).permute(1, 2, 0).numpy()


def to_tensor(pixels: Pixels) -> Tensor:
    """(..., C, H, W), which shares the memory of `pixels` (..., H, W, C)."""
    return torch.from_numpy(pixels).movedim(-1, -3)


def soften(x: Pixels, width: int, periodic: bool | Wraps = False) -> Pixels:
    """Blur `x` in place, by two boxes of the odd `width` along each axis."""
    for axis in (0, 0, 1, 1):
        ndimage.uniform_filter1d(
            x, width, axis, x, "wrap" if per_axis(periodic)[axis] else "reflect"
        )
    return x


def halved(x: Pixels, periodic: bool | Wraps = False) -> Pixels:
    """Half the size, rounded up, by the filter [1, 3, 3, 1] / 8."""
    for wraps in per_axis(periodic):
        length = len(x)
        if wraps:
            x = x.take(np.arange(-1, length + 1 + length % 2), 0, mode="wrap")
        else:
            x = np.concatenate([x[:1], x, *[x[-1:]] * (1 + length % 2)])
        x = ((x[1:-1:2] + x[2::2]) * 0.375 + (x[:-3:2] + x[3::2]) * 0.125).swapaxes(0, 1)
    return np.ascontiguousarray(x)


def doubled(x: Pixels, size: tuple[int, ...], periodic: bool | Wraps = False) -> Pixels:
    """The inverse of `halved` for a picture of `size`, by linear interpolation."""
    for length, wraps in zip(size[1::-1], per_axis(periodic)[::-1], strict=True):
        x = x.swapaxes(0, 1)
        wide = x.take(np.arange(-1, len(x) + 1), 0, mode="wrap" if wraps else "clip") * 0.25
        out = np.repeat(x * 0.75, 2, 0)
        out[::2] += wide[:-2]
        out[1::2] += wide[2:]
        x = out[:length]
    return x


def interpolated(x: Pixels, known: Mask, periodic: bool | Wraps = False) -> Pixels:
    """`x` where it is `known` (H, W), and elsewhere a smooth surface through those pixels."""
    if known.all():
        return x
    # The pixels next to a hole decide its surface, so the rest need not be looked at.
    box = box_around(~known, 8, periodic)
    out, seen = np.array(x, order="C"), known[box][..., None]
    out[box] = _push_pull(np.where(seen, x[box], 0), seen.astype(np.float32), periodic)
    return out


def _push_pull(sums: Pixels, weight: Pixels, periodic: bool | Wraps) -> Pixels:
    """Where `weight` is under 1, the next coarser scale makes up the rest."""
    if weight.min() >= 1 or weight.size == 1:
        return sums / np.maximum(weight, 1e-20)
    coarse, mass = halved(sums, periodic), halved(weight, periodic)
    gain = 1 / np.maximum(mass, 0.5)
    smooth = doubled(_push_pull(coarse * gain, mass * gain, periodic), sums.shape, periodic)
    return sums + (1 - weight) * smooth


def window_counts(mask: Mask, side: int) -> NDArray[np.uint16]:
    """(H - side + 1, W - side + 1): how many pixels of each square window are True."""
    counts = mask.astype(np.uint16)
    for _ in range(2):
        length = len(counts) - side + 1
        total = counts[:length].copy("K")
        for shift in range(1, side):
            total += counts[shift : shift + length]
        counts = total.T
    return counts


def stable_order(values: Pixels) -> NDArray[np.int64]:
    """The indices (count,) that sort `values` (count,), with equal ones in their own order.

    NumPy's quick `argsort` orders ties differently on each kind of processor, and its stable one
    is several times slower. So each value's bits and its index are sorted as one integer.
    """
    bits = values.view(np.int32).astype(np.int64)
    rising = np.where(bits < 0, -(bits & 0x7FFFFFFF), bits)
    return np.sort(rising << 32 | np.arange(len(values))) & 0xFFFFFFFF


def joins(pixels: Pixels) -> bool:
    """Whether the step from the last row to the first is like the steps near it."""
    steps = np.abs(np.diff(pixels[[-3, -2, -1, 0, 1, 2]], axis=0)).mean((1, 2))
    return bool(steps[2] < 1.3 * np.median(np.delete(steps, 2)))
