# Single-site Gibbs, for the Markov-Gibbs random fields. gibbs.yaml explains the first keys.
name: single_site
burn_in: 30
steps: 240        # a grown sample settles for a quarter as many
temperature: 1
anneal_from: null
grow: true
growth_sweeps: 1
trim: false
average: 1
control: almeida  # how a sample's histograms are steered: almeida, robbins_monro or none
rate: 0.2         # the control's first step
levelling: 0.7    # steps are divided by each bin's share to this power
damping: 50       # each sweep also feels its last step, times this over (features + 8)
