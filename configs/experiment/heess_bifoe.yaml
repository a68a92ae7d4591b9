# @package _global_
defaults:
  - /paper/plain_hmc
  - override /model: bifoe
  - _self_

# Of the settings of Heess et al., the later papers report only these sizes.
model:
  filters: 9
  filter_size: 7
