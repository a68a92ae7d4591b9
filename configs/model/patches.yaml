# @package _global_
defaults:
  - override /dataset: photo
  - override /metrics: photo
  - override /sampler: none

model:
  name: patches
  scales: auto  # more scales keep larger shapes whole, and copy larger pieces; auto: from the picture
