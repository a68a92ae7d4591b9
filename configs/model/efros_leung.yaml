# @package _global_
defaults:
  - override /sampler: none

model:
  name: efros_leung
  window: 15
  tolerance: 0.1    # pick among windows within this share of the least error
  candidates: 8192  # windows searched, drawn afresh for each ring; null: all
