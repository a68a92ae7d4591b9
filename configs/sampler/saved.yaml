# For the commands that take a checkpoint: its own sampler. Any `sampler.KEY` may still be set.
{}
