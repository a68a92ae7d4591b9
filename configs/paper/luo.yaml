# @package _global_
# What Luo et al. state for all their models, with none of texgen's own additions. The L1 decay,
# the fast weights' decay and the starting Lambda are those of their code. They state no
# optimiser, rate or length.
dataset:
  lighting: null
  denoise: 0
model:
  initial_bias: 0
sampler:
  temperature: 1
  anneal_from: null
  grow: false
  steps: 500
  burn_in: 1000  # "a large number"
trainer:
  batch_size: 64
  patch_size: 98
  inner: false
  restart_every: 2  # one chain of 64: each has a chance of about 0.01 an update
  restart_sweeps: 1
  l1: 1.65e-5       # 0.002 for each tile of 121 pixels
  select: null
