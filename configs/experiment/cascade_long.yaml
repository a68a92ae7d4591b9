# @package _global_
# The model for photos with a larger generator and a longer training, for a GPU or for patience.
defaults:
  - override /model: cascade

model:
  width: 48
  layers: 4
trainer:
  steps: 9000
