"""Keyword-filler search of the posteriors of a CTC model."""
