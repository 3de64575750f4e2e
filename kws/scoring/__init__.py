"""Matching hits to a reference, and the figures that follow."""
