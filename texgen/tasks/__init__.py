"""Synthesis, inpainting and scoring, written once for every model, in standardised units."""

from texgen.tasks.inpainting import inpaint
from texgen.tasks.layout import synthesize_layout
from texgen.tasks.mending import mend
from texgen.tasks.synthesis import synthesize

__all__ = ["inpaint", "mend", "synthesize", "synthesize_layout"]
