"""Samples and fills of colour photos: our models beside G'MIC and Resynthesizer."""

import argparse
import os
import shutil
import subprocess
import tempfile
import time
from collections.abc import Callable
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from statistics import fmean

import torch
from PIL import Image
from torch import Tensor
from torchvision.transforms.functional import pil_to_tensor, to_pil_image

import texgen
from experiments import configs, harness, perceptual, report_photos
from experiments.harness import Record
from experiments.sheets import write_sheet
from texgen import photos
from texgen.data.textures import COLOUR_PHOTOS, find_texture
from texgen.errors import TexgenError

SIDE, HOLE = 512, slice(200, 312)
LEARNT = {
    "cascade": {"model": "cascade"},
    "cascade_long": {"experiment": "cascade_long"},
    "pyramid": {"model": "pyramid"},
}
# Of the samples and the fills. Resynthesizer takes no seed.
SEEDS = {"patches": 5, "gmic": 2, "resynthesizer": 1, "cascade": 3, "cascade_long": 3, "pyramid": 1}
RUNS = {
    f"photos_{method}": {
        name: harness.Run(method, name, 0, choice) for name in report_photos.PHOTOS
    }
    for method, choice in LEARNT.items()
    if method != "pyramid"  # its recipe is fixed
}
_USUAL = ["patches", "gmic", "resynthesizer", "cascade"]
_FOLDER = harness.OUTPUTS / "photos"

Maker = Callable[[int], Tensor]  # from a seed to a picture (3, SIDE, SIDE)


def photo_of(source: str) -> Tensor:
    """The top left square of a picture, at the size that is measured."""
    picture = _as_image(find_texture(source))
    square = picture.crop((0, 0, min(picture.size), min(picture.size)))
    return _as_pixels(square.resize((SIDE, SIDE), Image.Resampling.LANCZOS))


def _as_image(pixels: Tensor) -> Image.Image:
    return to_pil_image((pixels.clamp(0, 1) * 255).round().byte()).convert("RGB")


def _as_pixels(image: Image.Image) -> Tensor:
    return pil_to_tensor(image.convert("RGB")) / 255


def square_hole() -> Tensor:
    hole = torch.zeros(SIDE, SIDE, dtype=torch.bool)
    hole[HOLE, HOLE] = True
    return hole


def _gmic(commands: str, pictures: list[Tensor], seed: int) -> Tensor:
    with tempfile.TemporaryDirectory() as folder:
        names = [f"{number}.png" for number in range(len(pictures))]
        for name, picture in zip(names, pictures, strict=True):
            _as_image(picture).save(Path(folder, name), compress_level=0)
        script = f"srand {seed} {commands} keep[0] cut 0,255 round output out.bmp"
        subprocess.run(["gmic", "-v", "-99", *names, *script.split()], cwd=folder, check=True)
        return _as_pixels(Image.open(Path(folder, "out.bmp")))


def _resynthesizer(torn: Tensor, seed: int) -> Tensor:
    from resynthesizer import resynthesize

    return _as_pixels(resynthesize(_as_image(torn), _as_image(square_hole()[None].float())))


def learnt(method: str, source: str, seed: int = 0) -> tuple[texgen.TextureModel, float]:
    """A model learnt around the hole, and the CPU seconds that took. It is kept."""
    path, run = _FOLDER / f"{Path(source).stem} {method} {seed}.pt", LEARNT[method]
    now = configs.resolve(run, {})
    if not path.exists() or configs.changes(configs.recipe_of(texgen.load(path).config), now):
        start = _clock()
        model = texgen.fit(
            photo_of(source), seed=seed, overrides=run, mask=square_hole(), progress=False
        )
        path.parent.mkdir(parents=True, exist_ok=True)
        path.with_suffix(".seconds").write_text(str(_clock() - start))
        model.save(path)
    return texgen.load(path, "auto"), float(path.with_suffix(".seconds").read_text())


def _makers(method: str, source: str, photo: Tensor) -> tuple[dict[str, Maker], float]:
    """What makes a sample and a fill, and the seconds of any learning that both need first."""
    hole = square_hole()
    torn = photo.masked_fill(hole, 0)
    if method == "patches":
        return {
            "sample": lambda seed: photos.sample(photo, (SIDE, SIDE), seed=seed)[0],
            "fill": partial(photos.mend, torn, hole),
        }, 0
    if method == "gmic":
        inpaint = "channels[1] 0 inpaint_matchpatch[0] [1],0,9,10,5,1"
        return {
            "sample": partial(_gmic, f"syntexturize_matchpatch {SIDE},{SIDE},0,7,5,1", [photo]),
            "fill": partial(_gmic, inpaint, [torn, hole[None].float()]),
        }, 0
    if method == "resynthesizer":
        return {"fill": partial(_resynthesizer, torn)}, 0
    model, seconds = learnt(method, source)
    return {
        "sample": lambda seed: model.synthesize(SIDE, seed=seed)[0].cpu().expand_as(photo),
        "fill": lambda seed: model.inpaint(torn[None], hole, seed)[0],
    }, seconds


def _clock() -> float:
    """The CPU seconds of this process and of its finished children."""
    return sum(os.times()[2:4]) + time.process_time()


def _measure(method: str, source: str) -> Record:
    photo = photo_of(source)
    makers, learning = _makers(method, source, photo)
    record: Record = {"seeds": SEEDS[method]} | ({"learning seconds": learning} if learning else {})
    for task, make in makers.items():
        start = _clock()
        made = [make(seed) for seed in range(SEEDS[method])]
        record[f"{task} seconds"] = (_clock() - start) / len(made)
        made = [_as_pixels(_as_image(picture)) for picture in made]
        record[task] = fmean(perceptual.distances(made, photo, HOLE if task == "fill" else None))
        if task == "sample":
            record["copied"] = fmean(perceptual.copied(picture, photo) for picture in made)
        _FOLDER.mkdir(parents=True, exist_ok=True)
        _as_image(made[0]).save(_file(method, source, task))
    return record


def _file(method: str, source: str, task: str) -> Path:
    return _FOLDER / f"{Path(source).stem} {method} {task}.png"


def _installed(method: str) -> bool:
    if method == "gmic":
        return shutil.which("gmic") is not None
    return method != "resynthesizer" or find_spec("resynthesizer") is not None


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="*", help="image files; the default is the built-in ones")
    parser.add_argument("--methods", nargs="+", default=_USUAL, choices=list(SEEDS))
    parser.add_argument("--force", action="store_true", help="measure again what is stored")
    arguments = parser.parse_args()
    if find_spec("efficientnet_lite_pytorch") is None:
        raise TexgenError("The perceptual distance needs the extra `compare`. Install it.")
    sources = arguments.photos or COLOUR_PHOTOS
    photos.sample(photo_of(sources[0]), (8, 8))  # compiles the kernels before any clock starts
    for method in arguments.methods:
        if not _installed(method):
            print(f"Skipping {method}, which is not installed.")
            continue
        cases = {Path(source).stem: partial(_measure, method, source) for source in sources}
        harness.measure(f"photos_{method}", cases, arguments.force, RUNS.get(f"photos_{method}"))
    print(report_photos.comparison([Path(source).stem for source in sources]))
    for task in ("sample", "fill"):
        made = [m for m in SEEDS if all(_file(m, source, task).exists() for source in sources)]
        rows = {
            Path(s).stem: [photo_of(s), *(_as_pixels(Image.open(_file(m, s, task))) for m in made)]
            for s in sources
        }
        write_sheet(harness.OUTPUTS / f"photos_{task}.png", ["Example", *made], rows, SIDE)


if __name__ == "__main__":
    harness.launch(main)
