# Langevin dynamics. gibbs.yaml explains the first keys.
name: langevin
burn_in: 100
steps: 50
temperature: 1
anneal_from: null
grow: true
growth_sweeps: 1
trim: false
average: 1
step_size: 0.1     # the deviation of a move's noise
metropolis: true   # test each move; false is faster, but biased, and the step size stays fixed
moves: 10          # in a sweep
acceptance: 0.574  # the step size adapts to reach this; null: it stays fixed
