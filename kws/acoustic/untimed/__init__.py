"""Aligning long recordings with transcripts that have no times, with no trained model."""
