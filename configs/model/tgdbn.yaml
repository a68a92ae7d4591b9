# @package _global_
defaults:
  - /family/dbn
  - _self_

model:
  name: tgdbn
  gamma: 0.0625
