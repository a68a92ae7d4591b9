"""Finding defects in real fabric, with each family of models and two baselines.

The folder holds one for each fabric, with good/*.png, bad/*.png, and a mask/*.png for each bad one.
"""

import argparse
from collections.abc import Callable
from functools import partial
from pathlib import Path
from statistics import fmean

import numpy as np
import torch
import torch.nn.functional as F
from scipy import ndimage, stats
from torch import Tensor

import texgen
from experiments import harness
from experiments.harness import Record
from texgen.errors import choice
from texgen.io.reading import read_mask, read_picture
from texgen.models import EnergyModel
from texgen.tasks.defects import Calibration, Inspection, regions
from texgen.tasks.defects.calibration import calibrate
from texgen.tasks.defects.lighting import Flat, flatten
from texgen.tasks.defects.scores import Scores, score
from texgen.tasks.defects.smoothing import blur, coverage

Detector = tuple[Callable[[Tensor], Inspection], Calibration]

SEEDS = {"cgrbm": 3, "mgrf_bp": 1, "pyramid": 1, "patches": 1, "no_model": 1, "gaussian": 1}
_PATCH, _BLUR, _LIGHTING, _HELD_OUT = 9, (3.0, 3.0), 16, 0.25


class WhiteNoise(EnergyModel):
    """Its residual is the picture itself, which shows what the scoring does with no model."""

    reach, rim = 1, 0

    def free_energy(self, x: Tensor) -> Tensor:
        return x.square().sum((1, 2, 3)) / 2


def _patches(x: Tensor) -> Tensor:
    return F.unfold(x, _PATCH)[0]


def _mahalanobis(whitener: Tensor, mean: Tensor, x: Tensor) -> Scores:
    squares = (whitener @ (_patches(x) - mean)).square().mean(0)
    inner = squares.view(1, 1, *(side - _PATCH + 1 for side in x.shape[2:]))
    smooth = (blur(inner, _BLUR) / coverage(inner, _BLUR)).sqrt()
    return Scores(F.pad(smooth, [_PATCH // 2] * 4, "replicate"), [[0.0, 1.0]])


def _detector(method: str, seed: int, path: Path) -> Detector:
    if method not in ("gaussian", "no_model"):
        model = texgen.fit(path, method, seed, overrides={"dataset": "inspection"}, progress=False)
        assert model.calibration is not None
        inspector = model.inspector()
        return lambda image: inspector.inspect(model.as_input(image)), model.calibration
    good = read_picture(path).pixels[None]
    rows = round(good.shape[2] * (1 - _HELD_OUT))
    train, held_out = (flatten(part, _LIGHTING) for part in good.tensor_split([rows], 2))
    patches = _patches(train.x)
    whitener = torch.linalg.cholesky(patches.cov()).inverse()

    def scores(flat: Flat) -> Scores:
        if method == "no_model":
            return score(WhiteNoise(1), flat)
        return _mahalanobis(whitener, patches.mean(1, keepdim=True), flat.x)

    known = calibrate([held_out.x], [scores(held_out)])

    def inspect(image: Tensor) -> Inspection:
        flat = flatten(image, _LIGHTING)
        result = scores(flat)
        return Inspection(result.map, known.fits(flat.x, result))

    return inspect, known


def auroc(scores: np.ndarray, mask: np.ndarray) -> float:
    """The chance that a pixel in the `mask` outscores one outside it."""
    inside, outside = int(mask.sum()), int((~mask).sum())
    return float(stats.rankdata(scores)[mask.ravel()].sum() / inside - (inside + 1) / 2) / outside


def aupro(maps: list[np.ndarray], masks: list[np.ndarray], most: float = 0.3) -> float:
    """The mean share of each defect that is flagged, over false-positive rates up to `most`."""
    good = np.concatenate([scores[~mask] for scores, mask in zip(maps, masks, strict=True)])
    thresholds = np.quantile(good, 1 - (np.arange(300) + 0.5) / 300 * most)
    overlaps = []
    for scores, mask in zip(maps, masks, strict=True):
        labels, count = ndimage.label(mask, np.ones((3, 3)))
        overlaps += [(scores[labels == i + 1, None] > thresholds).mean() for i in range(count)]
    return float(fmean(overlaps))


def _measure(method: str, seed: int, fabric: Path) -> Record:
    example, *good = sorted((fabric / "good").glob("*.png"))
    bad = sorted((fabric / "bad").glob("*.png"))
    inspect, known = _detector(method, seed, example)
    results = {path: inspect(read_picture(path).pixels[None]) for path in (*good, *bad)}
    maps = {path: result.scores[0, 0].cpu() for path, result in results.items()}
    flagged = {p: regions(m, known.threshold(m.numel(), 0.05))[1].numpy() for p, m in maps.items()}
    masks = {path: read_mask(fabric / "mask" / path.name).numpy() for path in bad}
    hits = [path for path in bad if (flagged[path] & masks[path]).any()]
    return {
        "auroc": fmean(auroc(maps[path].numpy(), masks[path]) for path in bad),
        "aupro": aupro([maps[path].numpy() for path in bad], list(masks.values())),
        "bad": len(bad),
        "found": len(hits),
        "refused": sum(not results[path].fits for path in bad),
        "found_unrefused": sum(results[path].fits for path in hits),
        "good": len(good),
        "false_alarms": sum(bool(flagged[path].any()) or not results[path].fits for path in good),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path)
    parser.add_argument("methods", nargs="*", help=f"the default is all of: {', '.join(SEEDS)}")
    parser.add_argument("--force", action="store_true", help="measure again what is stored")
    arguments = parser.parse_args()
    cases = {
        f"{method}/{good.parent.name}/seed{seed}": partial(_measure, method, seed, good.parent)
        for method in arguments.methods or SEEDS
        for good in sorted(arguments.folder.glob("*/good"))
        for seed in range(SEEDS[choice("method", method, SEEDS)])
    }
    harness.measure("defects", cases, arguments.force)


if __name__ == "__main__":
    harness.launch(main)
