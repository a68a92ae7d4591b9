# @package _global_
defaults:
  - /paper/luo
  - override /model: tgdbn
  - _self_

trainer:
  patch_size: 99  # gives the second layer the paper's 8x8 cells, none of them cut by the border
  layers:
    first: {patch_size: 98}
