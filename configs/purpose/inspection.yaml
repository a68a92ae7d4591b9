# @package _global_
# What dataset=inspection changes in any model's recipe.
defaults:
  - optional inspection_by: ${model}
  - _self_

inspection: true
dataset:
  denoise: 0  # the grain of good texture is no defect
