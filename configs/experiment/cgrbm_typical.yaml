# @package _global_
# Samples that keep more of the example's grain, which is what SWD rewards.
defaults:
  - override /model: cgrbm

dataset:
  denoise: 0
model:
  contrast: 1.0
sampler:
  temperature: 0.7
trainer:
  select: {tss: 1, swd: -2}
