"""The demo corpus: synthetic Vietnamese telephone calls, written as a Babel pack."""
