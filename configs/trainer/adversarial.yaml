# A generator against a critic, for model=cascade.
rule: adversarial
steps: 4000
batch_size: 4
patch_size: 48    # besides the rim that the generator needs
lr: 0.002
critic_width: 32  # maps in the critic's first layer
matching: 4       # the weight of matching the critic's Gram matrices
