defaults:
  - command
  - _self_
  - sampler: saved

checkpoint: ???  # a run folder or a checkpoint file
size: 256        # N or [H,W]
out: sample.png  # with count > 1: sample_0.png, sample_1.png, ...
count: 1
tileable: false
seed: 0
