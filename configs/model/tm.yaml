# @package _global_
defaults:
  - override /metrics: tiled

dataset:
  denoise: 0.02

model:
  name: tm
  filters: 32       # at each offset
  filter_size: 11
  offsets: null     # null: one at each pixel of the diagonal
  gamma: 0.0625
  initial_bias: -2
  centred: true     # centre the hidden units on their mean activity
  tuned: true

trainer:
  steps: 6000
  batch_size: 4
  patch_size: 66
  lr: 0.007
