defaults:
  - benchmark
  - _self_

samples: 8
frames: 4
fills: 1
