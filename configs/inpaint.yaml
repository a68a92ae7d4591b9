defaults:
  - command
  - _self_
  - sampler: saved

image: ???          # the picture to mend, or a folder of pictures or materials
mask: null          # a picture of the hole, in white or painted on a copy of the image, or a folder of such; by default the image's transparent pixels
invert_mask: false  # swap the hole and the rest
grow: 0             # widen the hole by so many pixels
size: null          # N or [H,W]: extend the canvas around the image
out: mended.png     # a file; or a folder, where the inputs' names are kept
tileable: false     # fill as if opposite edges joined; with no mask, remake a band along the edges; x or y for one axis alone
maps: null          # a list of the image's other maps (normal, height...), to be mended in step with it
seed: 0             # another seed gives another fill
checkpoint: null    # a run folder or a checkpoint file; by default the image itself is the example
new_model: null     # with no checkpoint: patches by default, or a model to learn on the spot; any trainer.KEY brings the cascade
zoom: auto          # the factor from the image's scale to a checkpoint's; auto tells it from the grain
labels: null        # a picture of which part of the image, or which of a checkpoint's textures, goes where
image_labels: null  # a picture of the image's own parts, if labels does not show them
source: null        # a mask of the part of the image to draw on
follow: null        # a picture whose light and dark the new texture follows
turns: none         # also draw on the image's flips, or on all its flips and quarter turns
alpha: auto         # hole: transparent pixels are not texture; channel: alpha is made like any other
normals: auto       # keep: never rescale a normal map's vectors; opengl or directx: state its convention
blend: auto         # false copies whole pixels only; auto does so for pictures of few colours
even_light: false   # take uneven light out of the image, which may change every pixel; auto does so for a slope or a vignette
texture: null       # for a checkpoint of several textures: which one

model: {}
trainer: {}
