"""The gallery of docs/photos.md: each way to steer a result, on the built-in pictures."""

import tempfile
from contextlib import chdir
from pathlib import Path
from typing import Any

import numpy as np
from PIL import Image, ImageDraw, ImageFilter, ImageFont, ImageOps

from experiments import harness
from texgen import jobs
from texgen.data.textures import find_texture
from texgen.io.files import atomic_write

_SIDE, _SHOWN, _INPUT, _GAP, _LINE = 384, 336, 110, 6, 22
_COLUMNS = 3

# A command and its settings, each with the default seed. Every file is NAME.png.
GALLERY: list[tuple[str, dict[str, Any]]] = [
    ("sample", {"image": ["onyx", "more_onyx"], "size": _SIDE}),
    ("sample", {"image": ["wall", "pebbles"], "labels": "map"}),
    ("sample", {"image": "bed", "image_labels": "parts", "labels": "map"}),
    ("sample", {"image": "pebbles", "follow": "ball"}),
    ("sample", {"image": "onyx", "turns": "all", "size": _SIDE}),
    ("sample", {"image": "bed", "source": "parts"}),
    ("inpaint", {"image": "piece", "size": _SIDE}),
    ("inpaint", {"image": "torn", "mask": "hole", "grow": 4}),
    ("inpaint", {"image": "ridge", "tileable": "x"}),
    ("inpaint", {"image": "shaded", "tileable": True, "even_light": True}),
    ("sample", {"image": "stones", "size": _SIDE}),
    ("sample", {"image": "sprite", "size": _SIDE}),
]


def _photo(name: str) -> Image.Image:
    pixels = (255 * find_texture(name).permute(1, 2, 0)).round().byte().numpy()
    return Image.fromarray(pixels).resize((_SIDE, _SIDE), Image.Resampling.LANCZOS)


def _inputs() -> dict[str, Image.Image]:
    wall, pebbles, onyx = map(_photo, ("wall", "pebbles", "onyx"))
    y, x = np.mgrid[:_SIDE, :_SIDE] / _SIDE

    def drawn(unit: np.ndarray) -> Image.Image:
        return Image.fromarray((255 * unit.clip(0, 1)).astype(np.uint8))

    parts = drawn(y > 0.5 + 0.06 * np.sin(9 * x))
    path = abs(x - 0.62 - 0.16 * np.sin(7 * y)) < 0.09
    radius = np.hypot(y - 0.5, x - 0.5)
    bulge = np.sqrt((0.16 - radius**2).clip(0))
    sky = drawn(np.dstack([0.3 + 0.7 * y, 0.5 + 0.6 * y, 0.9 + 0 * y]))
    bright = pebbles.convert("L").filter(ImageFilter.GaussianBlur(1.5))
    stones = pebbles.copy()
    stones.putalpha(bright.point(lambda level: 255 * (level > 150)))
    sprite = wall.crop((0, 0, 240, 240)).resize((48, 48), Image.Resampling.BOX).quantize(16)
    return {
        "wall": wall,
        "pebbles": pebbles,
        "onyx": onyx.crop((0, 0, 256, 256)),
        "more_onyx": onyx.crop((160, 200, _SIDE, _SIDE)),
        "map": drawn(path | (np.hypot(y - 0.6, x - 0.2) < 0.14)),
        "bed": Image.composite(pebbles, onyx, parts),
        "parts": parts,
        "ball": drawn(np.where(bulge > 0, 0.15 + 1.7 * bulge + 1.1 * (1 - x - y), 0.1 + 0.3 * y)),
        "piece": wall.crop((0, 0, 200, 200)),
        "torn": Image.composite(
            Image.new("RGB", wall.size, "blue"), wall, drawn(75 - 384 * radius)
        ),
        "hole": drawn(radius < 72 / 384),
        "ridge": Image.composite(pebbles, sky, drawn(y > 0.45 + 0.05 * np.sin(15 * x) + x / 20)),
        "shaded": drawn(np.asarray(wall) / 255 * (0.45 + 0.9 * x)[..., None]),
        "stones": stones.crop((0, 0, 256, 256)),
        "sprite": sprite.convert("RGB").resize((192, 192), Image.Resampling.NEAREST),
    }


def _panel(command: str, settings: dict[str, Any], inputs: dict[str, Image.Image]) -> Image.Image:
    """The inputs beside the result. A tile is shifted by half, so its joins are in the middle."""
    names, files = [], dict(settings)
    for key, value in settings.items():
        listed = value if isinstance(value, list) else [value]
        if listed[0] in inputs:
            names += listed
            paths = [f"{name}.png" for name in listed]
            files[key] = paths if isinstance(value, list) else paths[0]
    (path,) = getattr(jobs, command)(files | {"out": "result.png", "overwrite": True})
    result = np.array(Image.open(path).convert("RGBA"))
    if tileable := settings.get("tileable"):
        result = np.roll(result, _SIDE // 2, (0, 1) if tileable is True else 1)

    panel = Image.new("RGB", (_INPUT + _SHOWN + 3 * _GAP, _SHOWN + _LINE + _GAP), "white")
    words = [
        f"{key}={str(value).lower().replace(chr(39), '').replace(' ', '')}"
        for key, value in settings.items()
        if key != "size" or command == "inpaint"
    ]
    ImageDraw.Draw(panel).text(
        (0, 4), " ".join([command, *words]), "black", ImageFont.load_default(14)
    )
    shown = [(inputs[name], _INPUT, (0, n * (_INPUT + 3))) for n, name in enumerate(names)]
    for picture, side, (left, top) in [
        *shown,
        (Image.fromarray(result), _SHOWN, (_INPUT + _GAP, 0)),
    ]:
        ground = Image.new("RGBA", picture.size, "seagreen")  # under whatever is transparent
        ground.alpha_composite(picture.convert("RGBA"))
        panel.paste(
            ImageOps.contain(ground, (side, side), Image.Resampling.LANCZOS), (left, top + _LINE)
        )
    return panel


def main() -> None:
    inputs = _inputs()
    with tempfile.TemporaryDirectory() as folder, chdir(folder):
        for name, picture in inputs.items():
            picture.save(Path(f"{name}.png"))
        panels = [_panel(command, settings, inputs) for command, settings in GALLERY]
    width, height = panels[0].size
    sheet = Image.new("RGB", (_COLUMNS * width, len(panels) // _COLUMNS * height), "white")
    for number, panel in enumerate(panels):
        sheet.paste(panel, (number % _COLUMNS * width, number // _COLUMNS * height))
    with atomic_write(path := harness.FIGURES / "steering.jpg") as file:
        sheet.save(file, "JPEG", quality=85)
    print(f"Wrote {path}")


if __name__ == "__main__":
    harness.launch(main)
