# @package _global_
defaults:
  - /family/dbn
  - _self_

model:
  name: tssdbn
  mean_slabs: false  # pass up each slab's mean, not a draw
  precision: 16      # these three are as in tssrbm.yaml
  alpha: 100
  phi: false
