"""The lattice index and the search of it."""
