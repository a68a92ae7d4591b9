# @package _global_
# A sweep's runs as a Slurm job array. Needs the extra `slurm`.
defaults:
  - override /hydra/launcher: submitit_slurm

progress: false
hydra:
  launcher:
    partition: null
    timeout_min: 120
    cpus_per_task: 4
    gpus_per_node: null
    mem_gb: 8
