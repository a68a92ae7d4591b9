# @package _global_
defaults:
  - /paper/kivinen_williams
  - override /model: tpot
  - _self_

model:
  precision: 0
trainer:
  lr_factors: {weight: 121, log_shape: 121}
