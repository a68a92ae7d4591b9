# For the commands that take a checkpoint: a null is taken from it.
burn_in: null
steps: null
temperature: null
anneal_from: null
grow: null
growth_sweeps: null
trim: null
average: null
leapfrog_steps: null
step_size: null
acceptance: null
control: null
rate: null
levelling: null
damping: null
