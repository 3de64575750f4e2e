"""An end-to-end, Kaldi-style keyword-search recipe."""

__version__ = "0.1.0"
