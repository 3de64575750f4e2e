"""An index of recordings that lives on its own: it grows, moves, and needs no work directory to search."""
