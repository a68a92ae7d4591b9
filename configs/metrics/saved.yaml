# For `evaluate`: a null is taken from the checkpoint.
samples: null
sample_size: null
window: null
frames: null
fills: null
frame_size: null
hole_size: null
