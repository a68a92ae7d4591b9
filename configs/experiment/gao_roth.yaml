# @package _global_
# The cGRBM as Gao and Roth state it. For D77 they use model.filters=20.
defaults:
  - override /model: cgrbm

dataset:
  lighting: null
  denoise: 0
model:
  filters: 15
  filter_size: 9
  gamma: 0.03
  bias_ratio: 0.3333333333333333
  norm_cap: 0.05
  norm: spectral  # ours: the paper does not say which norm
  contrast: null
  centred: false
sampler:
  temperature: 1
  steps: 100
  # The paper does not say how its chains start, so these are ours.
  burn_in: 800
  anneal_from: 3
  grow: true
  growth_sweeps: 2
trainer:
  batch_size: 40
  patch_size: 76
  optimizer: sgd
  momentum: 0
  # The paper states none of these, so they are ours.
  steps: 700
  lr: 0.5
  inner: false
  restart_every: 2  # without restarts, samples from noise fall into spurious stripes
  restart_sweeps: 60
  validations: 5
  validation_samples: 16
  select: {tss: 1, mssim: 0.3, swd: 0}
  swd_limit: 1
