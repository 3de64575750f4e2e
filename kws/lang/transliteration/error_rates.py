"""The error rates of Chen et al.'s Table 1."""

from collections.abc import Sequence

import numpy as np
from rapidfuzz.distance import Levenshtein

from kws.lang.transliteration.parts import WrittenSyllable, read_syllables
from kws.units import Ints

MEASURES = ("token", "syllable", "string")


def count_errors(reference: str, hypothesis: str) -> Ints:
    """A row of (errors, size of the reference) for each of MEASURES.

    A token is a syllable's onset, vowels, coda or tone, as written. Where the tone mark sits plays no part.
    """
    wanted, found = read_syllables(reference), read_syllables(hypothesis)
    tokens = _tokens(wanted)
    return np.array(
        [
            (Levenshtein.distance(tokens, _tokens(found)), len(tokens)),
            (Levenshtein.distance(wanted, found), len(wanted)),
            (wanted != found, 1),
        ]
    )


def _tokens(syllables: Sequence[WrittenSyllable]) -> list[str]:
    return [
        token
        for onset, vowels, coda, mark in syllables
        for token in (onset and f"{onset}-", vowels, coda and f"-{coda}", f"tone{mark}")
        if token
    ]
