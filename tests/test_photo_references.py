"""Small results that pin the photo engine. After a deliberate change, look at them and renew them:

python tests/test_photo_references.py
"""

from pathlib import Path

import pytest
import torch
import torch.nn.functional as F

from texgen import photos
from texgen.data.textures import find_texture
from texgen.io.picture import Picture
from texgen.io.reading import read_picture
from texgen.io.writing import write_picture

FOLDER = Path(__file__).parent / "references"
PEBBLES = find_texture("pebbles")[:, :96, :96]
WALL = find_texture("wall")[:, ::4, ::4]
HOLE = F.pad(torch.ones(40, 40), (44, 44, 44, 44)) > 0
CASES = {
    "sample": lambda: photos.sample(PEBBLES, (48, 56))[0],
    "lattice_tile": lambda: photos.sample(WALL, (64, 64), tileable=True)[0],
    "fill": lambda: photos.mend(WALL, HOLE)[:, 40:88, 40:88],
    "band": lambda: photos.mend(PEBBLES, photos.edge_band(PEBBLES), tileable=True)[:, :32],
}


@pytest.mark.parametrize("name", CASES)
def test_the_engine_makes_its_reference_pictures(name):
    wanted = read_picture(FOLDER / f"{name}.png").pixels
    torch.testing.assert_close(CASES[name](), wanted, atol=1 / 255, rtol=0)


if __name__ == "__main__":
    for name, make in CASES.items():
        write_picture(FOLDER / f"{name}.png", Picture(make()))
