# @package _global_
defaults:
  - override /metrics: tiled

model:
  name: tpot
  filters: 32        # at each offset
  filter_size: 11
  offsets: null      # null: one at each pixel of the diagonal
  precision: 0.0001  # of a Gaussian term that keeps the density proper
  noise_floor: 0.01  # added to the variances that whitening divides by
  iterations: 100    # of conjugate gradients, in a Gibbs sweep
  tuned: true

sampler:
  burn_in: 5
  steps: 5
  temperature: 1
  anneal_from: null
  grow: false

trainer:
  steps: 600
  patch_size: 43
  lr: 0.02
  restart_every: null
  validations: 2
  validation_samples: 6
