"""Scores that compare generated texture with real texture, and the mixing of chains."""

from texgen.metrics.mixing import chain_autocorrelation
from texgen.metrics.similarity import mssim, ncc, tss
from texgen.metrics.wasserstein import swd, swd_by_scale

__all__ = ["chain_autocorrelation", "mssim", "ncc", "swd", "swd_by_scale", "tss"]
