# @package _global_
# What the nested Markov-Gibbs random fields share.
defaults:
  - override /metrics: field
  - override /trainer: nesting
  - override /sampler: single_site

dataset:
  lighting: 32

model:
  name: mgrf
  grey_levels: 8           # greys, or the colours of a palette
  levels: ${.grey_levels}  # another name for the same
  clahe: false             # equalise the contrast locally first
  tuned: true
