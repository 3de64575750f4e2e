"""Score normalisation and system combination."""
