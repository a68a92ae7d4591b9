"""Random fields with no hidden units."""
