# @package _global_
defaults:
  - override /sampler: none

model:
  name: quilting
  window: 32        # the side of a block
  overlap: 8
  tolerance: 0.1    # pick among blocks within this share of the least error
  candidates: 4096  # blocks searched, drawn afresh each time; null: all
