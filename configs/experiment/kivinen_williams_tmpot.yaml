# @package _global_
defaults:
  - /paper/kivinen_williams
  - override /model: tmpot
  - _self_

model:
  centred: false
trainer:
  lr: 0.0005
  lr_factors: {weight: 121, log_shape: 121, tm_weight: 1936, tm_bias: 12100}
