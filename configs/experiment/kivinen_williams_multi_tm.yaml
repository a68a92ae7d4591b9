# @package _global_
defaults:
  - /paper/kivinen_williams
  - override /model: multi_tm
  - _self_

model:
  filters: 256
  gamma: 0.0625
  centred: false
trainer:
  lr_factors: {weight: 1936, bias: 12100}
