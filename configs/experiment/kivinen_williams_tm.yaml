# @package _global_
defaults:
  - /paper/kivinen_williams
  - override /model: tm
  - _self_

trainer:
  lr_factors: {weight: 1936, bias: 12100}
