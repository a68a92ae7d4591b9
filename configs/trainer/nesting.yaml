# Model nesting, for the Markov-Gibbs random fields.
rule: nesting
# Taken in turn. From glc2, gld, glc3, bp5, simple_bp9, star_bp9, frame, square_filters, sparse_filters.
selectors: [gld]
rounds: 8            # the most for each selector, or a list whose last also serves any more
per_round:           # features added in a round; 1 for the others
  gld: 3
  glc2: 2
  bp5: 2
  square_filters: 1
  sparse_filters: 1
neighbours: false    # start with the two nearest co-occurrences, besides the histogram
distance: 40         # the most between two pixels of a clique
criterion: js        # js (Jensen-Shannon divergence) or l1
locality: 3          # a candidate's error is divided by this plus its span; null: it is not
stop: count          # or validation: revert to the round that scored best on held-out pixels
held_out: 0.33       # the share of columns, on the right, that validation keeps for itself
piece_size: null     # learn from a square of this side, and validate on the next; null: all
patience: 4          # rounds with no better validation score that end a selector
sweeps_per_run: 100  # of controllable simulated annealing
runs_per_round: 1
steps: ${.sweeps_per_run}       # other names for those two
batch_size: ${.runs_per_round}
patch_size: 100      # the side of a run's sample, after trimming
lr: 0.3              # the first Robbins-Monro step
levelling: 0.7       # steps are divided by each bin's share to this power
damping: 50          # each sweep also feels its last step, times this over (features + 8)
refit: true          # a round moves all energies; false: only the new features'
final_runs: 2        # rounds at the end that add nothing, and average the energies
bins: 32             # of a filter's histogram
square_size: 7
sparse_size: 25      # the window of a non-contiguous filter
sparse_taps: 25      # the most that are not zero
l1: 0.1              # shrinks a sparse filter's taps by this share of each step
pretrain_steps: 80   # 0: filters start as noise
filter_lr: 0         # above 0, taps also follow the likelihood
