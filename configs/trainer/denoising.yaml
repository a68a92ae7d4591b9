# Denoising score matching, for model=pyramid and for any model with a free energy.
rule: denoising
steps: 1200      # updates; in a pyramid, for each level of detail
batch_size: 4
patch_size: 40   # besides the rim that the hidden layers need
lr: 0.01

# For the pyramid:
layout_share: 3  # the coarsest level takes this many times as many steps
jitter: 0.1      # coarse levels also learn the picture stretched by up to this; less if it is regular

# For an energy:
noise: 0.2       # it learns the example with noise of this deviation added, in standardised units
