# @package _global_
defaults:
  - override /metrics: tiled
  - override /trainer: fpcd

dataset:
  denoise: 0.02

model:
  name: tmpot
  filters: 32        # covariance filters at each offset
  mean_filters: 32
  filter_size: 11
  offsets: null      # null: one at each pixel of the diagonal
  gamma: 0.0625
  initial_bias: -2
  centred: true      # as in tm.yaml
  noise_floor: 0.1   # added to the variances that whitening divides by
  tolerance: null    # as in tpot.yaml; null: take all the steps, with no preconditioner
  iterations: 4      # conjugate gradient steps in a Gibbs sweep
  tuned: true

sampler:
  burn_in: 100
  steps: 50
  growth_sweeps: 2
  trim: true

trainer:
  steps: 1200
  batch_size: 4
  patch_size: 43
  lr: 0.007
  fast_rate: 0.3
  lr_factors: {log_shape: 0.05}  # left to grow, the shapes freeze the chains
  validations: 2
  validation_samples: 4
  select: {tss: 0, mssim: 0, swd: 0}  # keep the last weights
