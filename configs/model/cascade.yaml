# @package _global_
defaults:
  - override /dataset: photo
  - override /metrics: photo
  - override /trainer: adversarial
  - override /sampler: none

model:
  name: cascade
  scales: auto        # resolutions, each half the one before, and at least 2; auto: from the picture's size
  components: auto    # of the finest mixture; auto: 8192, or as many as keep a photo's weights under 5 MB
  layout_patch: auto  # pixels a side at the coarsest level; auto: a quarter of the picture there, up to 16
  width: 32           # hidden maps in each layer of the generator
  layers: 3           # residual layers of the generator
  layout_sweeps: 40   # of the coarsest level, in a sample or a fill
  detail_sweeps: 3    # of each other mixture
