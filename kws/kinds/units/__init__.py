"""The kinds of vocabulary, and their jobs."""
