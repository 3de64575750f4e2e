"""Recipes that prepare the public corpora behind the manual's figures."""
