defaults:
  - command
  - _self_
  - sampler: saved

checkpoint: ???  # a run folder or a checkpoint file
image: ???
mask: ???        # white is the hole
out: mended.png
zoom: auto       # the factor from the image's scale to the model's
seed: 0
