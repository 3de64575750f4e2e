"""A whole experiment in a work directory: its systems, its results, and the run that makes them."""
