"""Time a 512x512 sample, and look for faults in it and in a tile laid 2x2. Use an idle machine."""

import time
from functools import partial

import torch
import torch.nn.functional as F
from torch import Tensor

from experiments import harness
from experiments.harness import Record
from experiments.rows import default
from texgen import metrics
from texgen.data.example import load_example

TILE = (250, 203)
RUNS = {texture: default(texture) for texture in ("D21", "D53")}


def _block_scores(image: Tensor, texture: str) -> dict[str, float]:
    """A fault or a seam lowers the TSS of the blocks that it crosses."""
    blocks = F.unfold(image - image.mean(), 19, stride=12).mT.reshape(-1, 1, 19, 19)
    scores = metrics.tss(blocks, load_example(texture, image.device).test)
    return {"mean": float(scores.mean()), "worst": float(scores.min())}


def _measure(texture: str) -> Record:
    model = RUNS[texture].model()
    tiled = model.synthesize(TILE, tileable=True).repeat(1, 1, 2, 2)
    untiled = model.synthesize(TILE).repeat(1, 1, 2, 2)
    start = time.perf_counter()
    sample = model.synthesize(512).cpu()
    seconds = time.perf_counter() - start
    images = {"sample": sample, "tileable": tiled.cpu(), "not_tileable": untiled.cpu()}
    sheet = torch.cat([sample[0], F.pad(images["tileable"][0], (12, 0, 6, 6), value=1)], 2)
    harness.save_picture(harness.OUTPUTS / f"large_{texture}.png", sheet)
    scores: Record = {name: _block_scores(image, texture) for name, image in images.items()}
    return scores | {"seconds": seconds}


def main() -> None:
    cases = {texture: partial(_measure, texture) for texture in RUNS}
    harness.measure("large_samples", cases, harness.forced(__doc__), RUNS)


if __name__ == "__main__":
    harness.launch(main)
