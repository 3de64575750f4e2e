"""A self-contained index of recordings: it grows, moves, and needs no work directory to search."""
