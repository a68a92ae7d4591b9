# @package _global_
dataset:
  denoise: 0.04

model:
  name: cgrbm
  filters: 16        # maps of hidden units
  filter_size: auto  # auto: from the period of the example
  gamma: 0.03        # the variance of a pixel given the hidden units
  bias_ratio: 0.9    # each bias is minus this times its filter's norm
  norm_cap: 0.03     # filter norms start capped at norm_cap / gamma
  norm: euclidean    # or spectral: the largest singular value of the filter as a matrix
  contrast: 0.97     # the cap moves until samples have this share of the data's; null: fixed cap
  centred: true      # stand in for the hidden units beyond the border
  tuned: true        # false: plain PyTorch

trainer:
  steps: 3400
  lr: 0.006
  validations: 4
