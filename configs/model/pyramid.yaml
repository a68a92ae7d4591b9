# @package _global_
defaults:
  - override /dataset: photo
  - override /metrics: photo
  - override /trainer: denoising
  - override /sampler: none

model:
  name: pyramid
  levels: auto        # auto: from the scale of the pattern
  regular: auto       # whether the pattern is a lattice, which the coarsest level then sees more of
  width: 48           # hidden maps in each layer
  layout_sweeps: 60   # of the coarsest level, in a sample or a fill
  detail_sweeps: 8    # of each finer level
  context_noise: 0.2  # added to the coarser level, as a share of the detail's deviation
