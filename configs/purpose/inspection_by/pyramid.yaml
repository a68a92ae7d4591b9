# @package _global_
# Only the two finest levels judge a place.
model:
  scales: 2
trainer:
  steps: 500
  layout_share: 1
metrics:
  sample_size: 128
  frame_size: 128
  hole_size: 48
