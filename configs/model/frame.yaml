# @package _global_
defaults:
  - /family/mgrf
  - _self_

trainer:
  selectors: [frame]
  locality: null  # a preference for short cliques would pick only the 3x3 filters
