defaults:
  - command
  - _self_
  - sampler: saved

image: null       # a photo to make more of, a list of photos to draw on together, or a folder of photos or materials
checkpoint: null  # in place of an image: a run folder or a checkpoint file
maps: null        # a list of the image's other maps (normal, height...), to be made in step with it
size: null        # N or [H,W]; by default that of labels, follow or the image, or else 256
out: sample.png   # a file, which count > 1 numbers; or a folder, where the inputs' names are kept
count: 1          # how many samples to make
tileable: false   # make opposite edges join; x or y for one axis alone
seed: 0           # another seed gives another sample
new_model: null   # what to make of the image: patches by default, or a model to learn on the spot
labels: null      # a picture that places the images, or a checkpoint's textures, from black for the first to white for the last
image_labels: null  # a picture of the image's own parts, in the colours of labels
source: null      # a mask of the part of the image to draw on
follow: null      # a picture whose light and dark the new texture follows
turns: none       # also draw on the image's flips, or on all its flips and quarter turns
alpha: auto       # hole: transparent pixels are not texture; channel: alpha is made like any other
normals: auto     # keep: never rescale a normal map's vectors; opengl or directx: state its convention
blend: auto       # false copies whole pixels only; auto does so for pictures of few colours
even_light: auto  # take uneven light out of the image first; auto does so for a slope or a vignette
texture: null     # for a checkpoint of several textures: which one

model: {}
trainer: {}
