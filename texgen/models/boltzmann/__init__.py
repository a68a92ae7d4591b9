"""Boltzmann machines, and the deep belief networks that are stacked from them."""
