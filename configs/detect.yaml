defaults:
  - command
  - _self_

image: ???          # the picture to inspect, or a folder of them
good: null          # pictures with no defect, to set the threshold: a file, a folder or a list
checkpoint: null    # a run trained with dataset=inspection; by default no model is needed
out: heat.png       # the heat map over the picture; for a folder of pictures, a folder
mask_out: null      # a mask of the defects, which inpaint takes; for a folder of pictures, a folder
json: null          # a file for the boxes and scores of all the pictures
false_alarms: 0.05  # the share of good pictures that may report a defect; lower misses more faint ones
threshold: null     # the score that makes a defect, in place of the one that false_alarms gives
check: true         # refuse a picture that is plainly of another texture or scale
zoom: auto          # the factor to the scale at which to inspect; auto tells a checkpoint's from the grain
texture: null       # for a checkpoint of several textures: which one
new_model: null     # with no checkpoint: a model to learn, from the good pictures or else from each image
seed: 0             # of that learning

model: {}
trainer: {}
