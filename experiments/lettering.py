"""Kivinen and Williams's Figure 1: one Multi-Tm, with one texture's biases inside the letters."""

import argparse
from pathlib import Path

import numpy as np
from PIL import Image, ImageDraw, ImageFont

from experiments import harness
from experiments.harness import Run


def letters(text: str) -> np.ndarray:
    """Labels (H, W): 1 inside the letters."""
    font, stroke, margin = ImageFont.load_default(300), 8, 36
    left, top, right, bottom = map(int, font.getbbox(text, stroke_width=stroke))
    image = Image.new("1", (right - left + 2 * margin, bottom - top + 2 * margin))
    ImageDraw.Draw(image).text((margin - left, margin - top), text, 1, font, stroke_width=stroke)
    return np.array(image, np.int64)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--text", default="TEXGEN")
    parser.add_argument("--textures", nargs=2, default=["grass", "weave"], metavar=("PAPER", "INK"))
    parser.add_argument("--out", type=Path, default=harness.FIGURES / "lettering.png")
    arguments = parser.parse_args()
    overrides = {
        "model": "multi_tm",
        "model.filters": 64,
        "trainer.steps": 3000,
        "metrics": "quick",
    }
    model = Run("lettering", f"[{','.join(arguments.textures)}]", 0, overrides).model()
    slowly = {"growth_sweeps": 3}  # a picture this wide has room for faults
    harness.save_picture(
        arguments.out, model.synthesize(labels=letters(arguments.text), sampler=slowly)[0]
    )


if __name__ == "__main__":
    harness.launch(main)
