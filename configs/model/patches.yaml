# @package _global_
defaults:
  - override /dataset: photo
  - override /metrics: photo
  - override /sampler: none

model:
  name: patches
  scales: auto  # more keep larger shapes whole, and copy larger pieces; auto: from the picture or hole
  steps: 48     # of denoising at the coarsest scale
  guide: 1.0    # how strictly lines and lattices are held straight; 0: not at all
