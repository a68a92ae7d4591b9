# @package _global_
defaults:
  - override /metrics: tiled
  - override /trainer: fpcd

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

sampler:
  burn_in: 150

trainer:
  steps: 3000
  batch_size: 4
  patch_size: 66
  lr: 0.006
  fast_rate: 0.3
  validations: 3
  select: {tss: 0, mssim: 0, swd: 0}  # keep the last weights
