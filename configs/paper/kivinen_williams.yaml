# @package _global_
# What Kivinen and Williams state for all their models.
#
# Their rates are read as applying to the mean over hidden units, with pixels of deviation 4.
# Here gradients are per pixel and the deviation is 1. So lr_factors holds 121 (pixels in a tile),
# times 16 for mean filters, times each rate's ratio to lr.
defaults:
  - plain_hmc
  - _self_

trainer:
  batch_size: 64
  patch_size: 98
  optimizer: sgd
  momentum: 0
  lr: 0.001
  fast_rate: 1
  steps: 10000  # not stated
  l1: 1.0e-6    # "small"
