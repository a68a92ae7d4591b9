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
sampler:
  temperature: 1  # any colder, and the most regular textures take over
  growth_sweeps: 10
trainer:
  steps: 6000
  sweeps: 3
  restart_every: 100
  batch_size: 8
  validations: 0
  layers:
    first: {share: 0.4, sweeps: 1}
    middle: {share: 0.4, sweeps: 1}
