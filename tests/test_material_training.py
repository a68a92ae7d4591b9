"""A model of a whole material, from `train` to `sample` and `inpaint`."""

from pathlib import Path

import pytest
import torch
import torch.nn.functional as F
from conftest import COLOUR, refusal, tiny

import texgen
from texgen import TexgenError
from texgen.data.textures import weave
from texgen.imaging.patches import halve
from texgen.io.picture import Picture
from texgen.io.reading import read_picture
from texgen.io.writing import write_picture
from texgen.runs.config import as_overrides


def test_a_material_is_learnt_whole_and_written_map_by_map(command):
    height = weave(96)
    normal = F.normalize(torch.cat([height - 0.5, 0.5 - height, 1 + 0 * height]), dim=0) / 2 + 0.5
    write_picture(Path("albedo.png"), Picture(COLOUR))
    write_picture(Path("normal.png"), Picture(normal))
    write_picture(Path("height.png"), Picture(height, bits=16))
    write_picture(Path("rough.png"), Picture(halve(height[None])[0].clamp(0, 1)))
    settings = [*as_overrides(tiny({"model": "cascade"})), "texture=albedo.png"]
    command("train", *settings, "maps=[normal.png,height.png,rough.png]", "hydra.run.dir=run")
    command("sample", "checkpoint=run", "size=80", "out=new/")
    made = {path.stem: read_picture(path) for path in Path("new").iterdir()}
    shapes = {name: tuple(picture.pixels.shape) for name, picture in made.items()}
    assert shapes == {
        "albedo": (3, 80, 80),
        "normal": (3, 80, 80),
        "height": (1, 80, 80),
        "rough": (1, 40, 40),
    }
    assert made["height"].bits == 16
    assert ((2 * made["normal"].pixels - 1).norm(dim=0) - 1).abs().max() < 0.02
    planes = torch.stack(
        [picture.pixels[0].flatten() for picture in map(made.get, ("albedo", "height"))]
    )
    assert planes.corrcoef()[0, 1] > 0.99

    write_picture(Path("hole.png"), Picture(F.pad(torch.ones(1, 20, 20), [38] * 4)))
    line = ["inpaint", "checkpoint=run", "image=albedo.png", "mask=hole.png", "out=mended/"]
    command(*line, "maps=[normal.png,height.png,rough.png]")
    mended = read_picture(Path("mended/height.png")).pixels
    assert 0 < (mended - read_picture(Path("height.png")).pixels).count_nonzero() <= 400
    assert "in that order" in refusal(command, *line, "maps=[height.png,normal.png,rough.png]")
    assert "tss" in command("evaluate", "checkpoint=run")
    with pytest.raises(TexgenError, match="texture that is a file"):
        texgen.fit(COLOUR, overrides={"maps": ["normal.png"]})


def test_a_smaller_map_of_indices_keeps_its_values(command):
    indices = (weave(96)[:, ::2, ::2] * 3).round().clamp(0, 3) / 3
    write_picture(Path("albedo.png"), Picture(COLOUR))
    write_picture(Path("ids.png"), Picture(indices))
    settings = [*as_overrides(tiny({"model": "patches"})), "texture=albedo.png", "maps=[ids.png]"]
    command("train", *settings, "hydra.run.dir=run")
    command("sample", "checkpoint=run", "size=80", "out=new/")
    made, given = (read_picture(Path(name)).pixels.unique() for name in ("new/ids.png", "ids.png"))
    assert len(made) > 1 and torch.isin(made, given).all()
