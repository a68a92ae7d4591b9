# @package _global_
defaults:
  - /paper/luo
  - override /model: tssdbn
  - _self_

model:
  precision: 10
  mean_slabs: true
trainer:
  layers:
    first: {patch_size: 98}
