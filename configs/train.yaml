defaults:
  - command
  - _self_
  - dataset: halves
  - metrics: benchmark
  - trainer: pcd
  - sampler: gibbs
  - model: cgrbm
  - optional purpose: ${dataset}
  - experiment: null
  - launcher: null

texture: weave  # a picture file, weave, brick, grass, gravel, wall, pebbles, onyx, or D1 to D112 (Brodatz); a photo gets model=cascade unless you name another
maps: null      # the texture's other maps, as [normal.png,rough.png], to learn with it as one material
seed: 0         # decides all randomness
resume: null    # a run folder to carry on from
# Learn all the pictures as one texture, and set a threshold for defects. dataset=inspection sets it.
inspection: false

hydra:
  callbacks:
    summary:
      _target_: texgen.cli.sweeps.Summary
  run:
    # Microseconds keep runs that start together apart.
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}_${model.name}_${slug:${texture}}
  sweep:
    subdir: ${hydra.job.num}_${slug:${hydra.job.override_dirname}}
