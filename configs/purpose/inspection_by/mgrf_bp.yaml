# @package _global_
# Short cliques place a defect well, and lose little at the border.
trainer:
  distance: 12
