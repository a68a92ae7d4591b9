# @package _global_
# A defect shows within a few pixels, and no sample has to hold a lattice.
model:
  filter_size: 11
  contrast: 0.99
trainer:
  steps: 1200
  restart_every: null
  validations: 0
metrics:
  samples: 8
  frames: 4
  fills: 1
