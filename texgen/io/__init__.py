"""Picture files, masks and checkpoints, written so that a failure loses nothing."""
