# What every command shares.
defaults:
  - override /hydra/job_logging: none
  - override /hydra/hydra_logging: none

device: auto      # cpu, cuda, cuda:N or mps; auto takes a GPU if there is one
overwrite: false  # replace an output that exists
progress: true    # show progress bars
imports: null     # a Python file or module, or a list, that defines your own model, sampler or rule

hydra:
  output_subdir: null
  run:
    dir: .
  sweep:
    dir: outputs/${now:%Y-%m-%d}/${now:%H-%M-%S.%f}_sweep
