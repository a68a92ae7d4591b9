"""Contact sheets."""

from collections.abc import Mapping, Sequence
from pathlib import Path

from PIL import Image, ImageDraw
from torch import Tensor
from torchvision.transforms.functional import to_pil_image

from texgen.io.files import atomic_write

_GAP, _LINE = 4, 16


def write_sheet(
    path: Path, columns: Sequence[str], rows: Mapping[str, Sequence[Tensor]], side: int
) -> None:
    """Square pictures (C, S, S) in 0..1, drawn `side` wide, with labels above and to the left."""
    left, top = 7 * max(map(len, rows)) + _GAP, _LINE * any(columns)
    pitch = side + _GAP
    sheet = Image.new("RGB", (left + pitch * len(columns), top + pitch * len(rows)), "white")
    pen = ImageDraw.Draw(sheet)
    for x, label in enumerate(columns):
        pen.text((left + x * pitch, 2), label, "black")
    for y, (label, pictures) in enumerate(rows.items()):
        pen.text((2, top + y * pitch + side // 2), label, "black")
        for x, pixels in enumerate(pictures):
            picture = to_pil_image(pixels.cpu().clamp(0, 1))
            picture = picture.resize((side, side), Image.Resampling.LANCZOS)
            sheet.paste(picture, (left + x * pitch, top + y * pitch))
    with atomic_write(path) as file:
        sheet.save(file, "JPEG" if path.suffix == ".jpg" else "PNG", quality=88)
    print(f"Wrote {path}")
