# Good pictures for `detect`, at their own scale. purpose/inspection.yaml has the rest.
defaults:
  - halves
  - _self_

size: null
holdout: 0.25  # these rows of each picture set the threshold
