"""Keyword-filler search: keyword HMMs against a phone loop, then verification (Liu et al., 2018)."""
