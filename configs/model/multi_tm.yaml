# @package _global_
defaults:
  - override /metrics: tiled

dataset:
  denoise: 0.02

model:
  name: multi_tm
  filters: 128      # at each offset
  filter_size: 11
  offsets: null     # null: one at each pixel of the diagonal
  gamma: 0.08
  initial_bias: -2
  centred: true     # centre the hidden units on their mean activity in each texture
  tuned: true

sampler:
  burn_in: 100
  anneal_from: null  # a hot start leaves a blotch where an irregular texture's seed was

trainer:
  steps: 2400
  batch_size: 2  # of each texture
  patch_size: 55
  lr: 0.007
  lr_factors: {weight: 1, bias: 20}  # a bias travels far to switch off another texture's filter
  restart_sweeps: 40
  validations: 1
  validation_samples: 4
  select: null  # a few samples of each texture are too noisy to choose by
