# Kivinen and Williams's protocol. A random window meets every phase of the tiling.
defaults:
  - benchmark
  - _self_

samples: 128
sample_size: 120
window: random
