defaults:
  - command
  - _self_
  - sampler: saved
  - metrics: saved

checkpoint: ???  # a run folder or a checkpoint file
texture: null    # null: the run's own
seed: null       # null: the run's own
out: null        # a JSON file for the scores
mixing: null     # a picture file for the plot of the chain's autocorrelation
lags: 100        # in that plot
