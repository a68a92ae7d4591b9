"""The pyramid at size: tiles and fills. Use an idle machine."""

import time
from functools import partial

import torch

import texgen
from experiments import harness
from experiments.harness import Record
from experiments.timing import alone, peak_gigabytes
from texgen import progress
from texgen.data.textures import find_texture
from texgen.io.reading import read_picture

SIDES = (1024, 2048, 4096)
FILLS = ((1024, 64), (4096, 64), (4096, 256))  # the sides of the picture and of its hole


def _model() -> texgen.TextureModel:
    """A pyramid of the built-in brick, tinted so that it has three channels to carry."""
    path = harness.OUTPUTS / "tinted_brick.pt"
    if not path.exists():
        tinted = find_texture("brick") ** torch.tensor([0.6, 1.3, 1.8])[:, None, None]
        texgen.fit(tinted, overrides={"trainer.steps": 250}).save(path)
    return texgen.load(path, "auto")


def _tile(side: int) -> Record:
    model, start = _model(), time.perf_counter()
    with progress.shown(True):
        tile = model.synthesize(side, tileable=True)[0].cpu()
    result = {"seconds": time.perf_counter() - start, "gigabytes": peak_gigabytes()}
    harness.save_picture(harness.OUTPUTS / f"tile_{side}.png", tile)
    # Each row's mean difference from the one before it, and the same for columns. 0 is the join.
    steps = [(tile - tile.roll(1, dim)).abs().mean((0, 3 - dim)) for dim in (1, 2)]
    return result | {"seam": max(float((step[1:] < step[0]).float().mean()) for step in steps)}


def _fill(side: int, hole: int) -> Record:
    model = _model()
    picture = read_picture(harness.OUTPUTS / f"tile_{side}.png").pixels[None]
    mask = torch.zeros(side, side, dtype=torch.bool)
    mask[400 : 400 + hole, 400 : 400 + hole] = True
    start = time.perf_counter()
    model.inpaint(picture, mask).cpu()
    return {"seconds": time.perf_counter() - start}


def main() -> None:
    force = harness.forced(__doc__)
    _model()
    cases = {f"tile {side}": partial(alone, partial(_tile, side)) for side in SIDES}
    cases |= {f"fill {a} {b}": partial(alone, partial(_fill, a, b)) for a, b in FILLS}
    harness.measure("large_photos", cases, force)


if __name__ == "__main__":
    harness.launch(main)
