defaults:
  - command
  - _self_
  - sampler: saved
  - metrics: saved

checkpoint: ???  # a run folder or a checkpoint file
texture: null    # the texture to compare with; by default the run's own
seed: null       # by default the run's own
out: null        # a JSON file for the scores
mixing: null     # a picture file for a plot of the chain's autocorrelation
lags: 100        # the longest lag in that plot, in sweeps

likelihood: false       # also estimate the held-out log-likelihood: for cgrbm, tm, multi_tm and tssrbm
likelihood_steps: 3000  # of its annealing; more bring its two bounds together
likelihood_size: null   # the side of the squares that it scores; by default 40, or two filters
