defaults:
  - command
  - _self_
  - sampler: saved

image: ???          # the picture to mend, or a folder of them
mask: null          # a picture of the hole, in white or painted on a copy of the image, or a folder of such; by default the image's transparent pixels
invert_mask: false  # swap the hole and the rest
out: mended.png     # a file; or a folder, where the inputs' names are kept
tileable: false     # fill as if opposite edges joined; with no mask, remake a band along the edges
maps: null          # a list of the image's other maps (normal, height...), to be mended in step with it
seed: 0             # another seed gives another fill
checkpoint: null    # a run folder or a checkpoint file; by default the image itself is the example
new_model: null     # with no checkpoint: patches by default, or a model to learn on the spot; any trainer.KEY brings the pyramid
zoom: auto          # the factor from the image's scale to a checkpoint's; auto tells it from the grain
texture: null       # for a checkpoint of several textures: which one
labels: null        # or a picture that places them, from black for the first to white for the last

model: {}
trainer: {}
