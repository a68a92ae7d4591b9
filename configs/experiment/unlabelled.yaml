# @package _global_
# One three-layer network for many textures, with no labels. Its layers are as wide as Luo et al.'s.
defaults:
  - override /model: tssdbn

dataset:
  size: null
model:
  layers: 3
  filters: 96
  upper_filters: 256
sampler:
  temperature: 0.35  # warmer, and the most regular textures take over
  anneal_from: 1.1
  burn_in: 100
  steps: 8
  growth_sweeps: 5
  inherit: true
trainer:
  steps: 5000
  batch_size: 8
  validations: 0
  layers:
    first: {share: 0.3, sweeps: 1}
    middle: {share: 0.3, sweeps: 1}
    # Young chains, grown as samples are, teach the top layer to start every texture as often.
    top:
      batch_size: 24
      patch_size: 99
      lr: 0.025
      inner: false
      restart_every: 12
      restart_chains: 8
      restart_at_data: 4
      restart_sweeps: 30
