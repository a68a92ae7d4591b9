# Every pixel, at the picture's own size and in its own light.
defaults:
  - whole
  - _self_

size: null
lighting: null
