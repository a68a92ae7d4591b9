# @package _global_
# A sweep's runs side by side on this machine. Needs the extra `joblib`.
defaults:
  - override /hydra/launcher: joblib

progress: false
hydra:
  launcher:
    n_jobs: -1  # -1: one for each core. Each run gets an equal share of the threads.
