samples: 100     # for TSS and SWD
sample_size: 76
window: centre   # where TSS takes its 19x19 window: centre or random
frames: 20       # for MSSIM and NCC
fills: 5         # of each frame
frame_size: 76
hole_size: 54
