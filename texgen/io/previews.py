"""Small 8-bit copies of pictures, in the formats that every browser shows."""

from pathlib import Path

import torch
import torch.nn.functional as F
from PIL import Image

from texgen.io.picture import Picture

_LONGEST_SIDE = 2048
_MOST_LOSSLESS = 512**2  # pixels. More would be slow to pack, and are not shown enlarged


def write_preview(stem: Path, picture: Picture) -> Path:
    """Write a PNG or JPEG with the picture's colour profile, and none of its other metadata."""
    planes = picture.pixels if picture.alpha is None else torch.cat([picture.pixels, picture.alpha])
    if (shrink := _LONGEST_SIDE / max(planes.shape[1:])) < 1:
        size = [max(1, round(side * shrink)) for side in planes.shape[1:]]
        planes = F.interpolate(planes[None], size, mode="bilinear", antialias=True)[0]
    numbers = planes.mul(255).round_().clamp_(0, 255).byte().cpu()
    mode = ("L", "LA", "RGB", "RGBA")[len(numbers) - 1]
    image = Image.merge(mode, [Image.fromarray(plane.numpy()) for plane in numbers])
    if picture.alpha is None and numbers[0].numel() > _MOST_LOSSLESS:
        path = stem.with_suffix(".jpg")
        image.save(path, quality=92, subsampling=0, icc_profile=picture.profile)
    else:
        path = stem.with_suffix(".png")
        image.save(path, compress_level=1, icc_profile=picture.profile)
    return path
