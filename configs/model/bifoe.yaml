# @package _global_
defaults:
  - override /sampler: hmc

model:
  name: bifoe
  filters: 9
  filter_size: 7
  precision: 1  # of the Gaussian term
  tuned: true

sampler:
  grow: false
  burn_in: 40
  steps: 60  # the lattice takes about 40 trajectories to cross a hole of 54 pixels

trainer:
  steps: 1000
  restart_every: 25
  restart_sweeps: 10
  validations: 1
  batch_size: 4
  patch_size: 40
