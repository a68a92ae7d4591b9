"""Brush strokes, which are drawn at any size whatever size they were painted at."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

from PIL import Image, ImageDraw


@dataclass(frozen=True)
class Stroke:
    points: Sequence[Sequence[float]]  # (x, y), as shares of the width and the height
    radius: float  # as a share of the width
    grey: int = 255


def draw(strokes: Iterable[Stroke], height: int, width: int) -> Image.Image:
    """The `strokes` on black, in 8-bit grey, with round ends and hard edges."""
    image = Image.new("L", (width, height))
    pen = ImageDraw.Draw(image)
    for stroke in strokes:
        radius = max(stroke.radius * width - 0.5, 0.5)  # Pillow includes the pixels at both ends
        points = [(x * width, y * height) for x, y in stroke.points]
        pen.line(points, stroke.grey, round(2 * radius + 1))
        for point in points:
            pen.circle(point, radius, stroke.grey)
    return image
