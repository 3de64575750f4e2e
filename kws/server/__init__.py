"""The search page, and the local server behind it."""
