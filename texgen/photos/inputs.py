"""Checking what a caller passes, and turning it into the engine's arrays."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import torch
import torch.nn.functional as F
from torch import Tensor

from texgen.errors import TexgenError
from texgen.imaging.alpha import alpha_role
from texgen.imaging.channels import Channels
from texgen.imaging.holes import same_shape
from texgen.imaging.planes import Mask, Masked, Pixels, from_tensor
from texgen.imaging.subsampling import subsample
from texgen.io.picture import as_pixels
from texgen.models.copying.patches.prepared import Labels

Plane = Tensor | np.ndarray  # (H, W)
Size = int | Sequence[int]
ModelSettings = Mapping[str, Any] | None


def size_of(pixels: Tensor) -> tuple[int, int]:
    is_picture = isinstance(pixels, Tensor) and pixels.ndim == 3 and pixels.is_floating_point()
    if not is_picture or not pixels.numel():
        raise TexgenError("The picture must be a float tensor (C, H, W) in 0..1, and not empty.")
    return pixels.shape[1], pixels.shape[2]


def as_mask(name: str, mask: Plane | None, size: tuple[int, int]) -> Mask:
    """A copy, or with no `mask`, an empty one."""
    if mask is None:
        return np.zeros(size, bool)
    array = _array(mask)
    if array.dtype != bool or array.shape != size:
        raise TexgenError(
            f"The {name} must be bool and {size} (height, width), as the picture is, but it is "
            f"{array.dtype} and {array.shape}."
        )
    return array.copy()


def as_labels(name: str, labels: Plane, size: tuple[int, int]) -> Labels:
    """(*size), stretched from `labels` of the same shape."""
    array = _array(labels)
    if array.ndim != 2 or array.dtype.kind not in "biu" or not array.size or array.min() < 0:
        raise TexgenError(f"The {name} must be whole numbers (H, W), from 0 up.")
    _check_shape(name, array.shape, size)
    rows, columns = (
        (2 * np.arange(new) + 1) * old // (2 * new)
        for old, new in zip(array.shape, size, strict=True)
    )
    return array.astype(np.int32)[rows].take(columns, 1)


def as_brightness(follow: Plane, size: tuple[int, int]) -> Pixels:
    """(*size, 1), stretched over 0..1, from a picture of the same shape."""
    planes = as_pixels(follow)[:3]
    _check_shape("picture to follow", planes.shape[1:], size)
    plane = F.interpolate(planes.mean(0)[None, None], size, mode="bilinear", antialias=True)[0]
    if not plane.isfinite().all() or plane.min() >= plane.max() - 1e-6:
        raise TexgenError("The picture to follow has no light and dark, or is not finite.")
    low, high = np.quantile(subsample(plane.numpy().ravel(), 2**14), [0.01, 0.99]).tolist()
    if high - low < 1e-3:  # a few marks on a plain ground
        low, high = float(plane.min()), float(plane.max())
    return from_tensor(((plane - low) / (high - low)).clamp_(0, 1))


def size_from(labels: Plane | None, follow: Plane | None) -> tuple[int, int] | None:
    """The size of the larger of some labels and a picture to follow, if there is either."""
    sizes = [] if labels is None else [_array(labels).shape]
    sizes += [] if follow is None else [tuple(as_pixels(follow).shape[1:])]
    return max(sizes, default=None)


def _check_shape(name: str, own: Sequence[int], size: Sequence[int]) -> None:
    if not same_shape(own, size):
        raise TexgenError(
            f"The size of the {name} is {tuple(own)}, which has another shape than {tuple(size)} "
            "(height, width). Give them one ratio of height to width."
        )


def transparent(
    pixels: Tensor, alpha: str, hole: Mask | None = None, mending: bool = False
) -> Mask:
    """(H, W): the pixels that the last of two or four channels hides, if it stands for a hole."""
    if alpha == "hole" and len(pixels) not in (2, 4):
        raise TexgenError(f"alpha=hole needs 2 or 4 channels, but the picture has {len(pixels)}.")
    if alpha != "channel" and len(pixels) in (2, 4):
        plane = from_tensor(pixels[-1:])[..., 0]
        varies = plane.min() < plane.max()
        if varies and (alpha == "hole" or alpha_role(plane, hole, mending)[0] == "hole"):
            return plane < plane.max()
    return np.zeros(pixels.shape[1:], bool)


def readable(pixels: Tensor, hidden: Mask) -> Masked:
    """The picture, which may share the tensor's memory, once it is found fit for use."""
    if hidden.all():
        raise TexgenError(
            "The whole picture is hole, transparent or outside the source. Leave some texture to "
            "copy."
        )
    values = from_tensor(pixels)
    if not (values.min() >= -0.01 and values.max() <= 1.01):  # only then look which those are
        seen = values[~hidden]
        if not (seen.min() >= -0.01 and seen.max() <= 1.01):
            raise TexgenError("The known pixels must be finite and in 0..1. Rescale the picture.")
    return Masked(values, ~hidden)


def channels_of(
    pictures: Sequence[Masked],
    channels: Mapping[str, int] | None,
    blend: bool | str,
    normals: str,
    even_light: bool | str,
) -> Channels:
    counts = {picture.pixels.shape[2] for picture in pictures}
    if len(counts | ({sum(channels.values())} if channels else set())) > 1:
        raise TexgenError(
            f"The examples have {sorted(counts)} channels. Give each the same maps"
            + (f", as in {dict(channels)}." if channels else ".")
        )
    found = Channels.of(pictures, channels).steered(blend, normals)
    if even_light is True:  # which makes new colours in any case
        found.whole[: found.colours] = False
    return found


def _array(values: Plane) -> np.ndarray:
    return values.detach().cpu().numpy() if torch.is_tensor(values) else np.asarray(values)
