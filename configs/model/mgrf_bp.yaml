# @package _global_
defaults:
  - /family/mgrf
  - _self_

trainer:
  selectors: [gld, star_bp9]
  rounds: [6, 10]
