"""The pyramid beside the cGRBM, quilting and Portilla-Simoncelli, on whole photographs."""

import argparse
import time
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import torch
from torch import Tensor

from experiments import harness
from experiments.harness import Record, Run
from experiments.sheets import write_sheet
from texgen import metrics
from texgen.data.example import load_example
from texgen.errors import choice
from texgen.imaging.analysis import blur
from texgen.imaging.patches import random_patches, resize
from texgen.io.reading import read_picture
from texgen.runtime import pick_device, seeded

BUILT_IN = ("brick", "grass", "gravel")
_WHOLE = {"dataset": "whole", "metrics": "quick"}
MODELS: dict[str, dict[str, Any]] = {
    "pyramid": {"model": "pyramid"},
    "cgrbm": {"model": "cgrbm", **_WHOLE, "trainer.steps": 2000, "trainer.validations": 0},
    "quilting": {
        "model": "quilting",
        **_WHOLE,
        "dataset.size": None,
        "dataset.lighting": None,
        "model.window": 96,
        "model.overlap": 16,
        "model.candidates": 2048,
    },
}
METHODS = (*MODELS, "portilla_simoncelli")
_PS_ROUNDS = 15  # of 10 L-BFGS iterations


def _run(method: str, photo: str) -> Run:
    return Run(f"photos/{method}", photo, 0, MODELS[method])


def _portilla_simoncelli(photo: Tensor) -> Tensor:
    """A grey metamer (1, C, H, W), by plenoptic's own loss for this model."""
    import plenoptic as po

    grey = photo.mean(1, keepdim=True).to(pick_device("auto"))
    model = po.models.PortillaSimoncelli(grey.shape[2:], n_scales=5).to(grey.device)
    metamer = po.Metamer(grey, model, po.loss.portilla_simoncelli_loss_factory(model, grey))
    noise = torch.randn(grey.shape, generator=seeded(0)).to(grey)
    options = {"max_iter": 10, "history_size": 20, "line_search_fn": "strong_wolfe"}
    metamer.setup((grey.mean() + grey.std() * noise).clamp(0, 1), torch.optim.LBFGS, options)
    metamer.synthesize(_PS_ROUNDS)
    return metamer.metamer.detach().clamp(0, 1).expand_as(photo).cpu()


def _copying(sample: Tensor, photo: Tensor, shrink: int) -> float:
    """The mean TSS of 48 patches, shrunk, and without the smooth shading that any two share."""
    size = (photo.shape[2] // shrink, photo.shape[3] // shrink)
    made, real = (resize(x, size)[0] - blur(resize(x, size), 4)[0] for x in (sample, photo))
    return float(metrics.tss(random_patches(made, 48, 19, seeded(0)), real).mean())


def _measure(method: str, source: str) -> Record:
    example = load_example(source, size=None, holdout=0)
    photo, size = example.train[None], (example.train.shape[1], example.train.shape[2])
    start = trained = time.perf_counter()
    if method in MODELS:
        _run(method, source).train()
        model, trained = _run(method, source).model(), time.perf_counter()
        zoom = next(iter(model.scalings.values())).zoom
        picture = resize(model.synthesize([round(side * zoom) for side in size]), size).cpu()
    else:
        picture = _portilla_simoncelli(example.scaling.restore(photo))
    times = {"training": trained - start, "sampling": time.perf_counter() - trained}
    harness.save_picture(_file(method, source), picture[0])
    sample = example.scaling.standardise(picture)
    return {
        "swd": metrics.swd_by_scale(sample, photo, seeded(0), 4).tolist(),
        "copying": [_copying(sample, photo, shrink) for shrink in (1, 4)],
        "side": size[0],
        **times,
    }


def _file(method: str, source: str) -> Path:
    return harness.OUTPUTS / "photos" / f"{Path(source).name} {method}.png"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="*", help="image files; the default is the built-in ones")
    parser.add_argument("--methods", nargs="+", default=METHODS, help=", ".join(METHODS))
    parser.add_argument("--force", action="store_true", help="measure again what is stored")
    arguments = parser.parse_args()
    sources = arguments.photos or BUILT_IN
    for method in [choice("method", method, METHODS) for method in arguments.methods]:
        if method not in MODELS and find_spec("plenoptic") is None:
            print("Skipping Portilla-Simoncelli. It needs the extra `compare`.")
            continue
        cases = {Path(source).name: partial(_measure, method, source) for source in sources}
        harness.measure(f"photos_{method}", cases, arguments.force)
    made = [m for m in METHODS if all(_file(m, source).exists() for source in sources)]
    rows = {Path(s).stem: [read_picture(_file(m, s)).pixels for m in made] for s in sources}
    if made:
        write_sheet(harness.OUTPUTS / "photos.png", made, rows, 384)


if __name__ == "__main__":
    harness.launch(main)
