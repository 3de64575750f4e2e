"""Feature extractors and transforms."""
