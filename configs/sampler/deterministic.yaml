# Gao and Roth's Algorithm 1. It is meant for inpainting; training still learns by Gibbs sampling.
name: deterministic
burn_in: 100
steps: 49  # the last conditional mean makes 50
grow: true
