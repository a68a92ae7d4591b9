# @package _global_
defaults:
  - /family/mgrf
  - _self_

trainer:
  selectors: [frame]
