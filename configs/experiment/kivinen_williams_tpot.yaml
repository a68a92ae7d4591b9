# @package _global_
defaults:
  - /paper/kivinen_williams
  - override /model: tpot
  - _self_

model:
  precision: 0
  whiten_start: false
trainer:
  decay: 0.5  # not stated
  lr_factors: {weight: 121, log_shape: 121}
