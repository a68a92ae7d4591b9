"""Reading the pictures that steer a photo job."""

from pathlib import Path

from torch import Tensor

from texgen import progress
from texgen.errors import TexgenError
from texgen.imaging.channels import Channels
from texgen.imaging.holes import resized_hole
from texgen.io.masks import painted_area
from texgen.io.material import Material, MaterialMap
from texgen.io.reading import read_picture


def source_in(material: Material, path: Path | None) -> Tensor | None:
    """Bool (H, W), at the size of the stack: what the mask in `path` marks."""
    if path is None:
        return None
    if not (marked := painted_area(material.main, path)).any():
        raise TexgenError(f"The source {path} marks nothing. Paint what may be copied in white.")
    return ~resized_hole(~marked, material.size)


def followed(path: Path | None) -> Tensor | None:
    """The picture (C, H, W) in `path`. What is transparent counts as white paper."""
    if path is None:
        return None
    picture = read_picture(path)
    return picture.pixels if picture.alpha is None else 1 - (1 - picture.pixels) * picture.alpha


def note_blending(blend: bool | str, channels: Channels, cell: int = 1) -> None:
    if blend == "auto" and channels.whole[0]:
        blocks = f", in blocks of {cell} pixels" * (cell > 1)
        progress.note(
            "choice",
            f"Using blend=false, because the picture has few colours{blocks}. Add blend=true if it "
            "is not pixel art.",
        )


def note_written(one: MaterialMap, path: Path) -> None:
    progress.note("result", f"Wrote {path}{', with unit normals' * one.is_normal}")
