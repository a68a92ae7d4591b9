"""Models that store the example and copy from it."""
