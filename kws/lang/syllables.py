"""Syllables for a lexicon that does not mark them, from its phones' habits alone."""

from collections.abc import Collection
from itertools import pairwise

import numpy as np

from kws.formats.lexicon import Pronunciation


class Syllabifier:
    """Each vowel is a nucleus, and takes the longest onset that some word begins with."""

    def __init__(self, pronunciations: Collection[Pronunciation]):
        words = [tuple(phone.base for phone in phones) for phones in pronunciations]
        self.vowels = find_vowels(words)
        self._onsets = {word[: nuclei[0]] for word in words if (nuclei := self._nuclei(word))} | {()}

    def syllable_ends(self, phones: Pronunciation) -> list[int]:
        word = tuple(phone.base for phone in phones)
        ends = [
            next(start for start in range(before + 1, after + 1) if word[start:after] in self._onsets)
            for before, after in pairwise(self._nuclei(word))
        ]
        return [*ends, len(word)]

    def _nuclei(self, word: tuple[str, ...]) -> list[int]:
        return [place for place, base in enumerate(word) if base in self.vowels]


def find_vowels(words: Collection[tuple[str, ...]]) -> set[str]:
    """Vowels and consonants alternate, so the lowest eigenvector of the table of neighbours parts them."""
    bases = sorted({base for word in words for base in word})
    number = {base: place for place, base in enumerate(bases)}
    neighbours = np.full((len(bases), len(bases)), 1e-3)
    for word in words:
        for first, second in pairwise(word):
            neighbours[number[first], number[second]] += first != second
    neighbours += neighbours.T
    spread = np.sqrt(neighbours.sum(axis=1))
    side = np.linalg.eigh(neighbours / np.outer(spread, spread))[1][:, 0] > 0
    classes = [{base for base in bases if side[number[base]] == which} for which in (True, False)]
    # Every word needs a vowel. Where that does not tell, the vowels are the fewer.
    return min(classes, key=lambda members: (sum(map(members.isdisjoint, words)), len(members)))
