"""The decoder, the aligner and lattice algorithms."""
