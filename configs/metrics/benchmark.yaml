samples: 100     # for TSS and SWD
sample_size: 76
window: centre   # where TSS takes its 19x19 window: centre or random
frames: 20       # for MSSIM and NCC
fills: 5         # of each frame
frame_size: 76
hole_size: 54
extra_tss: false  # also score abs_tss, in which a negative matches too, and fill_tss, of the holes
