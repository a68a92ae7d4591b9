"""Named textures, and the standardised examples that models learn from."""
