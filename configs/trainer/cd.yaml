# Contrastive divergence: each update's chains start at the data.
defaults:
  - pcd
  - _self_

rule: cd
