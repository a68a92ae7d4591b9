# The top half trains and the bottom half tests.
size: auto    # the shorter side; auto: the benchmark's size, or at most 320; null: as it is
holdout: 0.5  # the share of rows kept for the test
grey: false   # drop colour
lighting: 16  # remove changes of brightness slower than this many pixels; null: keep them
denoise: 0    # remove what differs between repeats, until the SWD to the example is this
map_files: ${maps}  # set these as maps=
