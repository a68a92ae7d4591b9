"""New texture and mended holes straight from photos, as `Patches` makes them, with no training.

Pictures are tensors (C, H, W) in 0..1, with any number of channels. Masks are bool (H, W), as
tensors or arrays. `settings` are the keys of configs/model/patches.yaml, and the other keywords
are the commands' settings of the same names: see docs/photos.md. The work is done on the CPU, and
a seed gives the same result with any number of threads. `defects` works on any device.
"""

import torch
from torch import Tensor

from texgen.errors import TexgenError
from texgen.photos.inputs import Plane, as_mask, size_of
from texgen.photos.mending import edge_band, mend
from texgen.photos.sampling import Prepared, sample
from texgen.tasks.defects import Inspector

__all__ = ["Prepared", "defects", "edge_band", "mend", "sample"]


def defects(pixels: Tensor, ignore: Plane | None = None, zoom: float = 1) -> Tensor:
    """Scores (H, W): 1 or 2 on good texture, and higher where a place is unlike the rest.

    Pixels to `ignore` are never read, and score 0. The picture is inspected at `zoom` times its
    size. `texgen.tasks.defects` has `default_threshold` and `regions`, which make boxes of it.
    """
    hidden = torch.from_numpy(as_mask("mask to ignore", ignore, size_of(pixels))).to(pixels.device)
    if not (pixels.isfinite() | hidden).all():
        raise TexgenError("The picture has NaN or infinite pixels. Give them as `ignore`.")
    return Inspector().inspect(pixels.masked_fill(hidden, torch.nan)[None], zoom).scores[0, 0]
