"""The formats that Pillow does not read or write whole. Each imports its library when needed."""
