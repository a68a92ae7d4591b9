"""Flaws in the pattern of four regular Brodatz textures, to see what a model adds.

The top half is the good picture. Each flaw is made of the bottom half's own pixels, so it has the
brightness, contrast and grain of good texture.
"""

from collections.abc import Iterator
from functools import partial
from statistics import fmean

import torch
from torch import Tensor

from experiments import harness
from experiments.defects import aupro, inspector_for
from experiments.harness import Record
from experiments.rows import BENCHMARK
from texgen.data.example import load_example
from texgen.tasks.defects import regions

METHODS = ("good", "cgrbm", "patches")
FLAWS = {"thread": (48, 4), "cell": (16, 16)}  # height and width
_PLACES = 6


def _planted(clean: Tensor, size: tuple[int, int]) -> Iterator[tuple[Tensor, Tensor]]:
    """Pictures (1, C, H, W) in which a box has slipped by a few pixels, and their masks."""
    generator = torch.Generator().manual_seed(0)
    for _ in range(_PLACES):
        top, left = (
            int(torch.randint(side - own, (), generator=generator))
            for side, own in zip(clean.shape[2:], size, strict=True)
        )
        mask = torch.zeros(clean.shape[2:], dtype=torch.bool)
        mask[top : top + size[0], left : left + size[1]] = True
        yield clean.roll((3, 4), (2, 3)).where(mask, clean), mask


def _measure(method: str, texture: str) -> Record:
    example = load_example(texture, holdout=0)
    good, clean = example.scaling.restore(example.train[None]).chunk(2, 2)
    inspector = inspector_for(method, [good])
    assert inspector.calibration is not None
    threshold = inspector.calibration.threshold(clean.numel(), 0.05)
    record: Record = {"planted": _PLACES}
    for name, size in FLAWS.items():
        images, masks = zip(*_planted(clean, size), strict=True)
        maps = [inspector.inspect(image).scores[0, 0].cpu() for image in images]
        pairs = list(zip(maps, masks, strict=True))
        record[name] = {
            "aupro": aupro([one.numpy() for one in maps], [mask.numpy() for mask in masks]),
            "found": sum(bool(regions(one, threshold)[1][mask].any()) for one, mask in pairs),
            "score": fmean(float(one[mask].max()) for one, mask in pairs),
        }
    slipped = clean.roll((3, 4), (2, 3)).where(torch.arange(clean.shape[3]) % 16 < 4, clean)
    for name, image in {"clean": clean, "all_over": slipped, "turned": clean.mT}.items():
        found = inspector.examine(image)
        record[name] = {"misfit": found.misfit, "alarm": bool(found.scores.max() > threshold)}
    return record


def main() -> None:
    cases = {f"{m}/{name}": partial(_measure, m, name) for m in METHODS for name in BENCHMARK}
    harness.measure("planted_defects", cases, harness.forced(__doc__))


if __name__ == "__main__":
    harness.launch(main)
