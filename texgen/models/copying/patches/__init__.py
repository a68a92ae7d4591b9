"""Coarse-to-fine denoising with the example's own patches, for photographs."""
