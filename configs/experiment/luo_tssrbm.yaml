# @package _global_
defaults:
  - /paper/luo
  - override /model: tssrbm
  - _self_

model:
  precision: 10
trainer:
  fast_rate: 1
