name: gibbs
burn_in: 400      # sweeps that turn noise into texture
steps: 80         # sweeps of a fill; a deep hole gets more
temperature: 0.85 # 1 samples the model as learnt; lower is tidier
anneal_from: 3    # the temperature at which noise starts; null: no annealing
grow: true        # grow samples from a seed, and fills from the hole's edge
growth_sweeps: 1  # for each pixel by which a sample grows; more gives fewer faults
trim: false       # before each step of growth, wipe the rim, where spurious modes can start
inherit: false    # start new places at the mean of the grown ones, which keeps to one texture
average: 1        # the number of last conditional means to average
