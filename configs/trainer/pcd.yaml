# Persistent contrastive divergence.
rule: pcd
steps: 5000
batch_size: 4           # patches, and chains
patch_size: auto        # auto: 32 hidden units a side; never more than the picture allows
sweeps: 1               # of the sampler, for each update: the k of CD-k
inner: true             # run chains larger than patches, and leave out their faded rim
restart_every: 25       # updates between restarts of one chain from noise; null: never
restart_sweeps: 40      # that a restarted chain gets before it counts
optimizer: adam         # adam or sgd
lr: 0.005
momentum: 0.9
decay: 0.5              # the last share of the run, over which lr falls to zero
validations: 6          # scorings on the training part
validation_samples: 12
select:                 # keep the weights whose weighted scores sum highest; null: the last
  tss: 1
  mssim: 0.3
  swd: -0.3
