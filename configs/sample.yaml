defaults:
  - command
  - _self_
  - sampler: saved

checkpoint: ???  # a run folder or a checkpoint file
size: null       # N or [H,W]; null: 256, or the size of the labels
out: sample.png  # with count > 1: sample_0.png, sample_1.png, ...
count: 1
tileable: false
seed: 0

# For a model of several textures, one of:
texture: null    # a name
labels: null     # an image; black is the first texture, white the last, with even steps between
