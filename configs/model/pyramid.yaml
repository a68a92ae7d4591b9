# @package _global_
defaults:
  - override /dataset: photo
  - override /metrics: photo
  - override /trainer: denoising
  - override /sampler: none

model:
  name: pyramid
  scales: auto        # resolutions, each half the one before; auto: from the size of the pattern
  levels: ${.scales}  # another name for the same
  regular: auto       # whether the pattern is a lattice, which the coarsest level then sees more of
  width: 48           # hidden maps in each layer
  layout_sweeps: 60   # of the coarsest level, in a sample or a fill
  detail_sweeps: 8    # of each finer level
  context_noise: 0.2  # added to the coarser level, as a share of the detail's deviation
