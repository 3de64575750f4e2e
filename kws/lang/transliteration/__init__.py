"""Respelling foreign words in Vietnamese syllables (Chen et al., section 3.3)."""
