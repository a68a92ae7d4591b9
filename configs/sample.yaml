defaults:
  - command
  - _self_
  - sampler: saved

image: null       # a photo, or a folder of photos, to make more of
checkpoint: null  # in place of an image: a run folder or a checkpoint file
maps: null        # a list of the image's other maps (normal, height...), to be made in step with it
size: null        # N or [H,W]; by default the image's or the labels' size, or else 256
out: sample.png   # a file, which count > 1 numbers; or a folder, where the inputs' names are kept
count: 1          # how many samples to make
tileable: false   # make opposite edges join
seed: 0           # another seed gives another sample
new_model: null   # what to make of the image: patches by default, or a model to learn on the spot
texture: null     # for a checkpoint of several textures: which one
labels: null      # or a picture that places them, from black for the first to white for the last

model: {}
trainer: {}
