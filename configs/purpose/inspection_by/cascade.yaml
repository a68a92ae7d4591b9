# @package _global_
# The mixtures judge a place, so the generator hardly needs to learn.
trainer:
  steps: 100
metrics:
  sample_size: 128
  frame_size: 128
  hole_size: 48
