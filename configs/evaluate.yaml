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
