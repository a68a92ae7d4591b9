"""Scores that compare generated texture with real texture."""

from texgen.metrics.similarity import mssim, ncc, tss
from texgen.metrics.wasserstein import swd

__all__ = ["mssim", "ncc", "swd", "tss"]
