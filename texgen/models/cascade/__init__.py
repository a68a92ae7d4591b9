"""The default model for photos: mixtures of patches, and a generator for the finest detail."""
