# @package _global_
# Samples that are tidier than the example, which is what TSS rewards.
defaults:
  - override /model: cgrbm

dataset:
  denoise: 0.06
model:
  contrast: 0.95
trainer:
  select: {tss: 1, mssim: 0.3}
  swd_limit: 1
