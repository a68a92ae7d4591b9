# PCD with fast weights, which only the chains feel.
defaults:
  - pcd
  - _self_

rule: fpcd
fast_rate: 1      # times lr, and never annealed
fast_decay: 0.05  # the share that the fast weights lose at each update
