# @package _global_
defaults:
  - override /metrics: tiled
  - override /trainer: fpcd

dataset:
  denoise: 0.02

model:
  name: tssrbm
  filters: 32       # at each offset
  filter_size: 11
  sharing: tiled    # or full: every filter at every place
  offsets: null     # null: one at each pixel of the diagonal
  precision: 16     # Lambda at the start; it is learnt within a factor of 2
  alpha: 100        # the slabs' precision at the start
  initial_bias: -2
  phi: false        # let spikes add to the precision of their pixels
  tuned: true

sampler:
  growth_sweeps: 2

trainer:
  steps: 6000
  batch_size: 4
  patch_size: 66
  lr: 0.007
  fast_rate: 0.3
  validations: 3
  select: null
