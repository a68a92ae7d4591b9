defaults:
  - command
  - _self_
  - dataset: halves
  - metrics: benchmark
  - trainer: pcd
  - sampler: gibbs
  - model: cgrbm
  - experiment: null
  - launcher: null

texture: weave  # weave, brick, grass, gravel, D1 to D112, or an image path; a photo brings model=pyramid
seed: 0
resume: null    # a run folder or checkpoint to carry on from

hydra:
  run:
    # Microseconds keep runs that start together apart.
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}_${model.name}_${slug:${texture}}
  sweep:
    subdir: ${hydra.job.num}_${slug:${hydra.job.override_dirname}}
