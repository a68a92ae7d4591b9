# @package _global_
defaults:
  - /paper/kivinen_williams
  - override /model: tm
  - _self_

model:
  centred: false
trainer:
  lr_factors: {weight: 1936, bias: 12100}
