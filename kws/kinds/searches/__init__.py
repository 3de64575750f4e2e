"""The kinds of search, and their jobs."""
