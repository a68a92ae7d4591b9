"""Photos at size: whole commands with patches, and learnt models' tiles. Use an idle machine."""

import argparse
import os
import subprocess
import sys
import time
from functools import partial

import numpy as np
from PIL import Image, ImageDraw

import texgen
from experiments import harness, photos
from experiments.harness import Record
from experiments.timing import alone, peak_gigabytes
from texgen import progress
from texgen.data.textures import find_texture

TILES = ("pyramid", 2048), ("cascade", 2048), ("cascade", 8192)
_TILE = "sample image=photo.png tileable=true out=tile.png size="
_MEND = "inpaint image=large.jpg out=mended.jpg "
COMMANDS = {
    **{f"A tile of {side} from a photo of 1024": f"{_TILE}{side}" for side in (2048, 4096)},
    "A hole of 256 in a JPEG of 12 megapixels": f"{_MEND}mask=square.png",
    "A scratch from corner to corner of that JPEG": f"{_MEND}mask=scratch.png",
    "300 specks of dust on that JPEG": f"{_MEND}mask=dust.png",
    "Making that JPEG tile": f"{_MEND}tileable=true",
}
_FOLDER = harness.OUTPUTS / "large_photos"


def _prepare() -> None:
    """Write the commands' files. The first command also compiles the kernels."""
    _FOLDER.mkdir(parents=True, exist_ok=True)
    harness.save_picture(_FOLDER / "wall.png", find_texture("wall"))
    _command("sample image=wall.png tileable=true size=1024 out=photo.png")
    size = (4000, 3000)
    large = np.tile(np.asarray(Image.open(_FOLDER / "photo.png")), (3, 4, 1))[: size[1], : size[0]]
    Image.fromarray(large).save(_FOLDER / "large.jpg", quality=92)
    masks = {name: Image.new("L", size) for name in ("square", "scratch", "dust")}
    ImageDraw.Draw(masks["square"]).rectangle((2000, 1000, 2255, 1255), 255)
    ImageDraw.Draw(masks["scratch"]).line((0, 0, *size), 255, 4)
    for x, y in np.random.default_rng(0).integers(size, size=(300, 2)).tolist():
        ImageDraw.Draw(masks["dust"]).circle((x, y), 3, 255)
    for name, mask in masks.items():
        mask.save(_FOLDER / f"{name}.png")


def _command(arguments: str) -> Record:
    """The seconds and the peak memory of a whole command, from starting Python to its exit."""
    name, *rest = arguments.split()
    words, start = [sys.executable, "-m", f"texgen.{name}", *rest], time.perf_counter()
    _, status, usage = os.wait4(subprocess.Popen([*words, "overwrite=true"], cwd=_FOLDER).pid, 0)
    if status:
        raise texgen.TexgenError(f"This command failed: {arguments}")
    gigabytes = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e9
    return {"seconds": time.perf_counter() - start, "gigabytes": gigabytes}


def _tile(method: str, source: str, side: int) -> Record:
    model, start = photos.learnt(method, source)[0], time.process_time()
    with progress.shown(True):
        tile = model.synthesize(side, tileable=True)[0].cpu()
    result = {"seconds": time.process_time() - start, "gigabytes": peak_gigabytes()}
    harness.save_picture(harness.OUTPUTS / f"{method}_{side}.jpg", tile)
    # Each row's mean difference from the one before it, and the same for columns. 0 is the join.
    steps = [(tile - tile.roll(1, dim)).abs().mean((0, 3 - dim)) for dim in (1, 2)]
    return result | {"seam": max(float((step[1:] < step[0]).float().mean()) for step in steps)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photo", nargs="?", default="wall", help="what the models learn")
    parser.add_argument("--force", action="store_true", help="measure again what is stored")
    arguments = parser.parse_args()
    if arguments.force or not COMMANDS.keys() <= harness.stored("photo_commands").keys():
        _prepare()
    commands = {label: partial(_command, line) for label, line in COMMANDS.items()}
    harness.measure("photo_commands", commands, arguments.force)

    def tile(method: str, side: int) -> Record:
        photos.learnt(method, arguments.photo)  # here, or its memory would count
        return alone(partial(_tile, method, arguments.photo, side))

    tiles = {f"{method}, {side}": partial(tile, method, side) for method, side in TILES}
    harness.measure("large_photos", tiles, arguments.force)


if __name__ == "__main__":
    harness.launch(main)
