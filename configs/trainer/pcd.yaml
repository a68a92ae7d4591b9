# Persistent contrastive divergence.
rule: pcd
steps: 4000             # updates of the weights
batch_size: 2           # patches, and chains
patch_size: auto        # auto: the filter size + 63; never more than the picture allows
sweeps: 1               # of the sampler, for each update: the k of CD-k
inner: true             # run chains larger than patches, and leave out their faded rim
restart_every: 50       # updates between restarts; null: never
restart_chains: 1       # chains that each restart takes back to noise, in turn
restart_at_data: 0      # further chains that it puts at patches of the example
restart_sweeps: 120     # the burn-in of a restarted chain
chain_noise: 1          # the deviation of the noise at which chains first start
optimizer: adam         # adam or sgd
lr: 0.005               # the learning rate
lr_factors: null        # on lr, by parameter, as in {bias: 10}
l1: 0                   # decay on the filters
momentum: 0.9
decay: 0.5              # the last share of the run, over which lr falls to zero
validations: 6          # scorings on the training part
validation_samples: 12
select:                 # keep the weights whose weighted scores sum highest; null, or all 0: the last
  tss: 1
  mssim: 0.3
  swd: -0.3
swd_limit: 0.06         # in that sum, SWD above this counts five times against the weights
