# @package _global_
defaults:
  - /paper/plain_hmc
  - override /model: foe
  - _self_

# Of the settings of Heess et al., the later papers report only these sizes.
model:
  filters: 9
  filter_size: 7
  whiten_start: false
trainer:  # ours
  steps: 600
  batch_size: 2
  patch_size: 40
  decay: 0.5
