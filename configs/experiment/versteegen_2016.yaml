# @package _global_
# Non-contiguous PT-MLE filters. docs/models.md lists the overrides for the other variants.
# The paper has 8 grey levels, except in its Figure 2: for that, add model.grey_levels=16.
defaults:
  - /paper/versteegen
  - override /model: mgrf_filters
  - _self_

sampler:
  steps: 600  # about 300 sweeps in all, for a sample of 180
trainer:
  selectors: [gld, sparse_filters]
  rounds: 8
  criterion: l1
  sweeps_per_run: 200
  filter_lr: 0.1  # not stated
