# @package _global_
# One three-layer network for many textures, with no labels. The layer sizes are Luo et al.'s.
defaults:
  - override /model: tssdbn

dataset:
  size: null
model:
  layers: 3
  filters: 96
  upper_filters: 256
trainer:
  steps: 5000
  batch_size: 8
  validations: 0
  layers:
    first: {share: 0.5}
    middle: {share: 0.5}
