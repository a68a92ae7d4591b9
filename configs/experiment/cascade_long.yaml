# @package _global_
# The model for photos with larger mixtures, a larger generator and a longer training, for a GPU or
# for patience.
defaults:
  - override /model: cascade

model:
  components: 24576
  width: 48
  layers: 4
trainer:
  steps: 9000
