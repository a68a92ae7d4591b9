"""Plain image processing: spectra, lattices, resizing, holes and quantising."""
