# @package _global_
defaults:
  - override /metrics: tiled

model:
  name: tpot
  filters: 32        # at each offset
  filter_size: 11
  offsets: null      # null: one at each pixel of the diagonal
  precision: 0.001   # of a Gaussian term that keeps the density proper
  noise_floor: 0.01  # added to the variances that whitening divides by
  iterations: 30     # of conjugate gradients, in a Gibbs sweep
  tuned: true

sampler:
  burn_in: 15
  steps: 15
  temperature: 1
  anneal_from: null
  grow: false

trainer:
  steps: 1000
  restart_every: null
  validations: 2
  batch_size: 4
  patch_size: 40
