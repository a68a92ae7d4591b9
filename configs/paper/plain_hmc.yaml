# @package _global_
# FPCD with HMC and none of texgen's own additions, for the presets in experiment/.
defaults:
  - override /trainer: fpcd
  - override /sampler: hmc

dataset:
  lighting: null
  denoise: 0
sampler:
  leapfrog_steps: 30
  temperature: 1
  anneal_from: null
  grow: false
  burn_in: 500  # not stated
  steps: 200    # not stated
trainer:
  inner: false
  restart_every: null
  select: null
  chain_noise: 0
