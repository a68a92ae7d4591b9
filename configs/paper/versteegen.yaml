# @package _global_
# What both papers of Versteegen et al. state, with none of texgen's own additions.
dataset:
  lighting: null
sampler:
  burn_in: 15
  rate: 1
  levelling: 0
  damping: 0
trainer:
  locality: null
  levelling: 0
  damping: 0
  lr: 1
  final_runs: 0
