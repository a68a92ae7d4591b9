defaults:
  - command
  - _self_

image: ???          # the picture to inspect, or a folder of them
checkpoint: null    # a run trained with dataset=inspection; by default each picture is its own example
out: heat.png       # the heat map over the picture; for a folder of pictures, a folder
mask_out: null      # a mask of the defects, which inpaint takes; for a folder of pictures, a folder
json: null          # a file for the boxes and scores of all the pictures
false_alarms: 0.05  # the share of good pictures that may report a defect; lower misses more faint ones
check: true         # refuse a picture that is plainly of another texture or scale
zoom: auto          # the factor from the image's scale to a checkpoint's; auto tells it from the grain
texture: null       # for a checkpoint of several textures: which one
new_model: null     # with no checkpoint: the model to learn, by default cgrbm
seed: 0             # of that learning

model: {}
trainer: {}
