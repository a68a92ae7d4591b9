"""Luo et al.'s Figure 5: eight textures in one model with no labels, and which of them it shows."""

from collections.abc import Callable
from functools import partial
from typing import Any

import torch
import torch.nn.functional as F
from torch import Tensor

from experiments import harness
from experiments.harness import Record, Run
from experiments.rows import EIGHT
from experiments.sheets import write_sheet
from texgen import tasks
from texgen.data.example import load_example
from texgen.imaging.patches import random_patches
from texgen.runtime import seeded

_SAMPLES, _SIDE, _BLOCK = 64, 120, 40
_MOST = 7  # of a sample's nine blocks
MODELS: dict[str, dict[str, Any]] = {
    "tssdbn": {"experiment": "unlabelled"},
    "tssrbm": {
        "model": "tssrbm",
        "model.filters": 128,
        "dataset.size": None,
        "sampler.temperature": 1,
        "trainer.steps": 1500,
        "trainer.batch_size": 8,
        "trainer.patch_size": 55,
        "trainer.validations": 0,
    },
}
_FEW = {"metrics.samples": 1, "metrics.frames": 1, "metrics.fills": 1}
RUNS = {
    name: Run(f"unlabelled/{name}", f"[{','.join(EIGHT)}]", 0, overrides | _FEW)
    for name, overrides in MODELS.items()
}


def _spectra(images: Tensor, stride: int) -> Tensor:
    """Unit vectors (N, blocks, D): the compressed power spectrum of each block of (N, 1, H, W)."""
    blocks = F.unfold(images, _BLOCK, stride=stride).mT.unflatten(2, (_BLOCK, _BLOCK))
    window = torch.hann_window(_BLOCK, periodic=False)
    blocks = (blocks - blocks.mean((2, 3), keepdim=True)) * window * window[:, None]
    power = F.normalize(torch.fft.fft2(blocks).abs().square().flatten(2), 1, 2)
    return F.normalize((power + 1e-5) ** 0.25, dim=2)


def _votes(images: Tensor) -> Tensor:
    """(N, 8): how many of each image's blocks are nearest to a block of each test half."""
    blocks = _spectra(images, _BLOCK)
    tests = (_spectra(load_example(t, size=None).test[None], _BLOCK // 2)[0] for t in EIGHT)
    nearest = torch.stack([(blocks @ test.T).amax(2) for test in tests]).argmax(0)
    return F.one_hot(nearest, len(EIGHT)).sum(1)


def _counts(votes: Tensor) -> Record:
    single = (votes >= _MOST).sum(0).tolist()
    return {"counts": dict(zip(EIGHT, single, strict=True)), "mixed": len(votes) - sum(single)}


def _measure_real() -> Record:
    halves = (load_example(texture, size=None).train for texture in EIGHT)
    patches = [random_patches(half, _SAMPLES // len(EIGHT), _SIDE, seeded(0)) for half in halves]
    return _counts(_votes(torch.cat(patches)))


def _measure(name: str) -> Record:
    model = RUNS[name].model()
    generator = seeded(0, model.device)
    samples = tasks.synthesize(model.core, model.sampler(), (_SIDE,) * 2, _SAMPLES, generator).cpu()
    votes = _votes(samples)
    ordered = (0.5 + 0.2 * samples)[votes.argmax(1).argsort(stable=True)].split(8)
    rows = {" " * i: list(row) for i, row in enumerate(ordered)}
    write_sheet(harness.FIGURES / f"unlabelled_{name}.jpg", [""] * 8, rows, _SIDE)
    return _counts(votes)


def main() -> None:
    cases: dict[str, Callable[[], Record]] = {
        "real": _measure_real,
        **{name: partial(_measure, name) for name in MODELS},
    }
    harness.measure("unlabelled", cases, harness.forced(__doc__), RUNS)


if __name__ == "__main__":
    harness.launch(main)
