"""The README's picture: each built-in colour photo with a hole, a new tile, and the hole mended."""

import torch
from torch import Tensor

from experiments import harness
from experiments.sheets import write_sheet
from texgen import photos
from texgen.data.textures import COLOUR_PHOTOS, find_texture


def _row(name: str) -> list[Tensor]:
    """All are made from the torn picture alone, with the default seed and settings."""
    y, x = torch.meshgrid(torch.arange(512), torch.arange(512), indexing="ij")
    hole = (y - 280) ** 2 + (x - 240) ** 2 < 72**2
    torn = find_texture(name).masked_fill(hole, 1)
    tile = photos.sample(torn, (512, 512), tileable=True, ignore=hole)[0]
    return [torn, tile, photos.mend(torn, hole)]


def main() -> None:
    columns = ["Example, with a hole", "New tile", "Hole mended"]
    rows = {name: _row(name) for name in COLOUR_PHOTOS}
    write_sheet(harness.FIGURES / "showcase.jpg", columns, rows, 320)


if __name__ == "__main__":
    harness.launch(main)
