defaults:
  - command
  - _self_
  - sampler: saved

checkpoint: null    # a run folder or a checkpoint file; null: learn from the image itself
image: ???
mask: null          # white is the hole; null: the image's transparent pixels
invert_mask: false
out: mended.png
zoom: auto          # the factor from the image's scale to the model's
seed: 0

# With no checkpoint:
new_model: null     # also spelt model=NAME; null: pyramid
trainer:
  steps: null       # null: the model's own
  batch_size: null

# For a model of several textures, one of:
texture: null       # a name
labels: null        # an image; black is the first texture, white the last, with even steps between
