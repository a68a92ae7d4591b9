"""Finding defects on real surfaces, with and without a model.

The folder holds one for each surface, with good/*.png, bad/*.png, and mask/*.png for the bad ones.
"""

import argparse
import time
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
from scipy import ndimage
from torch import Tensor

import texgen
from experiments import harness
from experiments.harness import Record
from texgen.errors import choice
from texgen.io.reading import read_mask, read_picture
from texgen.tasks.defects import Inspector, default_threshold, regions

METHODS = ("alone", "good", "cgrbm")


def inspector_for(method: str, good: list[Tensor]) -> Inspector:
    """From `good` pictures (1, C, H, W)."""
    if method == "alone":
        return Inspector()
    if method == "good":
        return Inspector(calibration=Inspector().calibrated(good))
    pictures, overrides = tuple(picture[0] for picture in good), {"dataset": "inspection"}
    return texgen.fit(pictures, method, overrides=overrides, progress=False).inspector()


def _read(path: Path) -> Tensor:
    return read_picture(path).pixels[None]


def aupro(maps: list[np.ndarray], masks: list[np.ndarray], most: float = 0.3) -> float:
    """The mean share of each defect that is flagged, over false-positive rates up to `most`."""
    good = np.concatenate([scores[~mask] for scores, mask in zip(maps, masks, strict=True)])
    thresholds = np.quantile(np.sort(good), 1 - (np.arange(300)[::-1] + 0.5) / 300 * most)
    overlaps = []
    for scores, mask in zip(maps, masks, strict=True):
        labels, count = ndimage.label(mask, np.ones((3, 3)))
        passed = (np.searchsorted(thresholds, scores[labels == i + 1]) for i in range(count))
        overlaps += [one.mean() / len(thresholds) for one in passed]
    return float(fmean(overlaps))


def _measure(method: str, surface: Path) -> Record:
    good, bad = (sorted((surface / kind).glob("*.png")) for kind in ("good", "bad"))
    learnt = 5 if len(good) >= 30 else 1  # where there are enough to spare
    inspector, good = inspector_for(method, [*map(_read, good[:learnt])]), good[learnt:]
    rule = inspector.calibration.threshold if inspector.calibration else default_threshold
    start = time.process_time()
    found = {path: inspector.examine(_read(path)) for path in (*good, *bad)}
    seconds = (time.process_time() - start) / len(found)
    maps = {path: one.scores[0, 0].cpu() for path, one in found.items()}
    flagged = {p: regions(maps[p], rule(one.pixels, 0.05))[1].numpy() for p, one in found.items()}
    masks = {path: read_mask(surface / "mask" / path.name).numpy() for path in bad}
    return {
        "aupro": aupro([maps[path].numpy() for path in bad], list(masks.values())),
        "bad": len(bad),
        "found": sum(found[p].fits and bool((flagged[p] & masks[p]).any()) for p in bad),
        "good": len(good),
        "false_alarms": sum(bool(flagged[path].any()) or not found[path].fits for path in good),
        "refused": sum(not one.fits for one in found.values()),
        "seconds": seconds,
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", help=f"the default is all of: {', '.join(METHODS)}")
    parser.add_argument("--force", action="store_true", help="measure again what is stored")
    arguments = parser.parse_args()
    cases = {
        f"{method}/{good.parent.name}": partial(
            _measure, choice("method", method, METHODS), good.parent
        )
        for method in arguments.methods or METHODS
        for good in sorted(arguments.folder.glob("*/good"))
    }
    harness.measure("defects", cases, arguments.force)


if __name__ == "__main__":
    harness.launch(main)
