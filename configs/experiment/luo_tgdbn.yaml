# @package _global_
defaults:
  - /paper/luo
  - override /model: tgdbn
  - _self_

trainer:
  layers:
    first: {patch_size: 98}
