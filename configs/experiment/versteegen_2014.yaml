# @package _global_
# The other families: trainer.selectors=[glc2], or [glc2,X] with X one of glc3, bp5, simple_bp9.
defaults:
  - /paper/versteegen
  - override /model: mgrf_bp
  - _self_

dataset:
  size: null
model:
  clahe: true
sampler:
  steps: 800  # about 350 sweeps in all, for a sample of 180
trainer:
  selectors: [glc2, star_bp9]
  rounds: 30
  neighbours: true
  stop: validation
  held_out: 0.5
  piece_size: 180  # two adjacent squares: one to learn from, and one to validate on
  refit: false
  runs_per_round: 3
  patch_size: 110
