# @package _global_
# What the deep belief networks share.
defaults:
  - override /metrics: tiled

dataset:
  denoise: 0.02

model:
  layers: 2
  upper_filters: 128  # in each layer above the first
  filters: 32         # at each offset of the first layer
  filter_size: 11
  offsets: null       # null: one at each pixel of the diagonal
  initial_bias: -2
  tuned: true

sampler:
  burn_in: 100
  steps: 40
  growth_sweeps: 4  # for each cell of the top layer

trainer:
  steps: 4000       # of the top layer
  batch_size: 4
  patch_size: 77    # in pixels, for every layer
  lr: 0.01
  restart_every: 10
  restart_sweeps: 20
  validations: 3
  select: null
  # Any key above may be set again for a layer. `share` is its steps as a multiple of `steps`.
  layers:
    first: {rule: cd, share: 0.6, patch_size: 55}
    middle: {rule: cd, share: 0.5}
    top: {rule: "${trainer.rule}"}
