# Hamiltonian Monte Carlo. A sweep is one trajectory; gibbs.yaml explains the first keys.
name: hmc
burn_in: 60
steps: 30
temperature: 1
anneal_from: null
grow: true
growth_sweeps: 1
trim: false
average: 1
leapfrog_steps: 30
step_size: 0.03  # at the start
acceptance: 0.8  # the step size adapts to reach this; null: it stays fixed
