# Denoising score matching, for model=pyramid.
rule: denoising
steps: 1200      # for each level of detail
layout_share: 3  # the coarsest level takes this many times as many
batch_size: 4
patch_size: 40   # besides the rim that the hidden layers need
lr: 0.01
jitter: 0.1      # coarse levels also learn the picture stretched by up to this; less if it is regular
