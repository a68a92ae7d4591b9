# @package _global_
defaults:
  - override /metrics: tiled

dataset:
  denoise: 0.07

model:
  name: tpot
  filters: 32        # at each offset
  filter_size: 11
  offsets: null      # null: one at each pixel of the diagonal
  precision: 0.0001  # of a Gaussian term that keeps the density proper
  noise_floor: 0.01  # added to the variances that whitening divides by
  tolerance: 0.005   # the error of a Gibbs sweep's Gaussian draw, in its standard deviations
  iterations: 200    # the most conjugate gradient steps for that; a GPU always takes them all
  whiten_start: true # filters start almost blind to the lattice, and take steps 20 times smaller
  tuned: true

sampler:
  burn_in: 4
  steps: 3
  temperature: 1
  anneal_from: null
  grow: false

trainer:
  steps: 200
  batch_size: 1
  patch_size: 120  # as large as a sample: a small chain's free border inflates the lattice
  lr: 0.02
  decay: 1
  restart_every: null
  validations: 1
  validation_samples: 4
