"""Resampling and interpolating NumPy pictures (H, W, C), with the channels last.

Torch's sums depend on the number of threads in their last bits. These do not.
"""

import numpy as np
import torch
from numpy.typing import NDArray
from scipy import ndimage
from torch import Tensor

from texgen.imaging.holes import surroundings

Pixels = NDArray[np.floating]  # always 32 bits, which a type checker cannot follow
Mask = NDArray[np.bool_]


def from_tensor(picture: Tensor) -> Pixels:
    """(H, W, C) on the CPU, for `picture` (C, H, W). It may share the tensor's memory."""
    return picture.detach().to("cpu", torch.float32).permute(1, 2, 0).numpy()


def to_tensor(pixels: Pixels) -> Tensor:
    """(..., C, H, W), which shares the memory of `pixels` (..., H, W, C)."""
    return torch.from_numpy(pixels).movedim(-1, -3)


def soften(x: Pixels, width: int, periodic: bool = False) -> Pixels:
    """Blur `x` in place, by two boxes of the odd `width` along each axis."""
    for axis in (0, 0, 1, 1):
        ndimage.uniform_filter1d(x, width, axis, x, "wrap" if periodic else "reflect")
    return x


def halved(x: Pixels, periodic: bool = False) -> Pixels:
    """Half the size, rounded up, by the filter [1, 3, 3, 1] / 8."""
    for _ in range(2):
        length = len(x)
        if periodic:
            x = x.take(np.arange(-1, length + 1 + length % 2), 0, mode="wrap")
        else:
            x = np.concatenate([x[:1], x, *[x[-1:]] * (1 + length % 2)])
        x = ((x[1:-1:2] + x[2::2]) * 0.375 + (x[:-3:2] + x[3::2]) * 0.125).swapaxes(0, 1)
    return np.ascontiguousarray(x)


def doubled(x: Pixels, size: tuple[int, ...], periodic: bool = False) -> Pixels:
    """The inverse of `halved` for a picture of `size`, by linear interpolation."""
    for length in size[1::-1]:
        x = x.swapaxes(0, 1)
        wide = x.take(np.arange(-1, len(x) + 1), 0, mode="wrap" if periodic else "clip") * 0.25
        out = np.repeat(x * 0.75, 2, 0)
        out[::2] += wide[:-2]
        out[1::2] += wide[2:]
        x = out[:length]
    return x


def interpolated(x: Pixels, known: Mask, periodic: bool = False) -> Pixels:
    """`x` where it is `known` (H, W), and elsewhere a smooth surface through those pixels."""
    if known.all():
        return x
    # The pixels next to a hole decide its surface, so the rest need not be looked at.
    box = surroundings(torch.from_numpy(~known), max(known.shape) if periodic else 8)
    out, seen = np.array(x, order="C"), known[box][..., None]
    out[box] = _push_pull(np.where(seen, x[box], 0), seen.astype(np.float32), periodic)
    return out


def _push_pull(sums: Pixels, weight: Pixels, periodic: bool) -> Pixels:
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
