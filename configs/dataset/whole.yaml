# Learn from every pixel. Scores are then measured on the training pixels.
defaults:
  - halves
  - _self_

holdout: 0
