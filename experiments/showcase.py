"""The README's picture: built-in photographs with a hole, mended and sampled."""

import torch
from torch import Tensor

import texgen
from experiments import harness
from experiments.sheets import write_sheet
from texgen.data.textures import find_texture

PHOTOS = ("gravel", "brick")


def _torn(name: str) -> tuple[Tensor, Tensor]:
    y, x = torch.meshgrid(torch.arange(512), torch.arange(512), indexing="ij")
    hole = (y - 280) ** 2 + (x - 240) ** 2 < 64**2
    return find_texture(name).masked_fill(hole, 1), hole


def _model(name: str) -> texgen.TextureModel:
    """The default pyramid, learnt from the pixels around the hole. It is trained only once."""
    path = harness.OUTPUTS / f"showcase_{name}.pt"
    if not path.exists():
        picture, hole = _torn(name)
        texgen.fit(picture, mask=hole, progress=False).save(path)
    return texgen.load(path, "auto")


def main() -> None:
    rows = {}
    for name in PHOTOS:
        model, (picture, hole) = _model(name), _torn(name)
        rows[name] = [picture, model.inpaint(picture[None], hole)[0], model.synthesize(512)[0]]
    columns = ["Example, with a hole", "Mended", "New sample"]
    write_sheet(harness.FIGURES / "showcase.jpg", columns, rows, 256)


if __name__ == "__main__":
    harness.launch(main)
