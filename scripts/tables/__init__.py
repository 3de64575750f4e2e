"""The scripts that print the manual's tables of accuracy."""
