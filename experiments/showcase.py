"""The README's picture: photos with a hole, and what the cascade and patches make of each."""

import argparse
from pathlib import Path

from torch import Tensor

from experiments import harness
from experiments.photos import SIDE, learnt, photo_of, square_hole
from experiments.sheets import write_sheet
from texgen import photos
from texgen.data.textures import COLOUR_PHOTOS

_COLUMNS = [
    "Example, with a hole",
    "Cascade: new tile",
    "Cascade: hole mended",
    "Patches: new tile",
]


def _row(source: str) -> list[Tensor]:
    """All are made from the torn picture alone, with the default seed and settings."""
    hole, model = square_hole(), learnt("cascade", source)[0]
    torn = photo_of(source).masked_fill(hole, 1)
    tile, mended = model.synthesize(SIDE, tileable=True), model.inpaint(torn[None], hole)
    return [torn, tile[0], mended[0], photos.sample(torn, SIDE, tileable=True, ignore=hole)[0]]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("photos", nargs="*", help="image files; the default is the built-in ones")
    rows = {
        Path(source).stem: _row(source) for source in parser.parse_args().photos or COLOUR_PHOTOS
    }
    write_sheet(harness.FIGURES / "showcase.jpg", _COLUMNS, rows, 320)


if __name__ == "__main__":
    harness.launch(main)
