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

# For a model of several textures, one of:
texture: null    # a name
labels: null     # an image; black is the first texture, white the last, with even steps between
