# @package _global_
# What launcher=slurm does, as processes on this machine, all at once. For trying a sweep out.
defaults:
  - override /hydra/launcher: submitit_local

progress: false
