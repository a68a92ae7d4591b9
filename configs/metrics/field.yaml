# Fewer and larger samples: a field's cliques reach far, and its sweeps are slow.
defaults:
  - benchmark
  - _self_

samples: 2
sample_size: 180
window: random
frames: 4
fills: 1
