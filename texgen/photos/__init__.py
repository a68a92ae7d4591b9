"""New texture and mended holes straight from photos, as `Patches` makes them, with no training.

Pictures are tensors (C, H, W) in 0..1, with any number of channels. Masks are bool (H, W), as
tensors or arrays. `settings` are the keys of configs/model/patches.yaml, and the other keywords
are the commands' settings of the same names: see docs/photos.md. The work is done on the CPU, and
a seed gives the same result with any number of threads.
"""

from texgen.photos.mending import edge_band, mend
from texgen.photos.sampling import Prepared, sample

__all__ = ["Prepared", "edge_band", "mend", "sample"]
