# A few large samples, for patterns that a small one would not show.
defaults:
  - benchmark
  - _self_

samples: 2
sample_size: 512
window: random
frames: 2
fills: 1
frame_size: 384
hole_size: 128
