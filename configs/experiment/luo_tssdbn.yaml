# @package _global_
defaults:
  - /paper/luo
  - override /model: tssdbn
  - _self_

model:
  precision: 10
  mean_slabs: true
trainer:
  patch_size: 99  # gives the second layer the paper's 8x8 cells, none of them cut by the border
  layers:
    first: {patch_size: 98}
