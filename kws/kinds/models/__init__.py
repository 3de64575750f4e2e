"""The kinds of acoustic model, and their jobs."""
