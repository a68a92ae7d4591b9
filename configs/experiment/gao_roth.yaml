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
  anneal_from: null
  grow: false
  steps: 100
  burn_in: 300  # ours: the paper does not state it
trainer:
  batch_size: 40
  patch_size: 76
  select: null
  optimizer: sgd
  momentum: 0
  # The paper states none of these, so they are ours.
  steps: 1000
  lr: 0.5
  inner: true
  restart_every: 4  # without restarts, samples from noise fall into spurious stripes
  restart_sweeps: 60
  validations: 1
