"""A keyword as an acceptor over an index's pieces: all its pronunciations, cut in every way."""

import math
from collections.abc import Mapping, Sequence

import numpy as np

from kws.formats.fst import FlatFst, build_fst
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lang.pieces import Alphabet, Piece, Symbols, letter_symbols, phone_symbols
from kws.lang.pronouncer import Pronouncer, is_tag
from kws.search.forms import AnyIndex
from kws.search.keywords import spans_to_hits
from kws.search.lookup import find_spellings, phrase_query


class Speller:
    def __init__(self, names: Sequence[str], alphabet: Alphabet, pronouncer: Pronouncer):
        """`names` are the index's words."""
        self.alphabet, self.pronouncer = alphabet, pronouncer
        self._ids = {Piece.named(name): number for number, name in enumerate(names) if number}
        self._longest = max((len(piece.symbols) for piece in self._ids), default=0)

    def spellings(self, word: str) -> dict[Symbols, float]:
        """The word's runs of symbols, the best first, with their weights."""
        if is_tag(word):
            return {(word,): 1.0}
        if self.alphabet == "letters":
            return {letter_symbols(word): 1.0} if self.pronouncer.can_spell(word) else {}
        weights: dict[Symbols, float] = {}
        for phones, weight in self.pronouncer.pronounce(word):
            weights.setdefault(phone_symbols(phones, self.alphabet), weight)
        return weights

    def query(self, words: Sequence[str]) -> FlatFst:
        """The acceptor of the keyword's spellings. Arcs lead to higher states, and the last is final.

        A word's first piece must open a word and its last must close one, so it is not found inside another.
        """
        arcs: list[tuple[int, int, int, float]] = []
        first = 0
        for word in words:
            spellings = self.spellings(word)
            last = first + 1 + sum(len(symbols) - 1 for symbols in spellings)
            inner = first + 1
            for symbols, weight in spellings.items():
                states = [first, *range(inner, inner + len(symbols) - 1), last]
                inner += len(symbols) - 1
                for start, end, piece in self._pieces_in(symbols):
                    arcs.append((states[start], piece, states[end], 0.0 if start else -math.log(weight)))
            first = last
        sources, labels, targets, costs = np.array(sorted(arcs)).reshape(-1, 4).T
        return build_fst(
            sources, targets, labels, labels, costs, [*[np.inf] * first, 0.0 if first else np.inf]
        )

    def oov_count(self, words: Sequence[str]) -> int:
        return self.pronouncer.oov_count(words)

    def _pieces_in(self, symbols: Symbols) -> list[tuple[int, int, int]]:
        """Start, end and id of each piece after which the word can be finished."""
        found, finishable = [], {len(symbols)}
        for start in reversed(range(len(symbols))):
            for end in finishable.intersection(range(start + 1, start + self._longest + 1)):
                if piece := self._ids.get(Piece(symbols[start:end], start == 0, end == len(symbols))):
                    found.append((start, end, piece))
                    finishable.add(start)
        return found


class WordSpeller:
    """For an index of whole words, where a keyword has one spelling at most."""

    def __init__(self, ids: Mapping[str, int]):
        self._ids = ids

    def query(self, words: Sequence[str]) -> FlatFst:
        if self.oov_count(words):
            return build_fst([], [], [], [], [], [np.inf])
        return phrase_query([self._ids[word] for word in words])

    def oov_count(self, words: Sequence[str]) -> int:
        return sum(word not in self._ids for word in words)


def search_pieces(index: AnyIndex, speller: Speller | WordSpeller, kwlist: Kwlist) -> Hits:
    """Exact matches, scored by the posterior summed over all spellings."""
    phrases = [keyword.words for keyword in kwlist.keywords]
    found = [find_spellings(index, speller.query(words)) for words in phrases]
    return spans_to_hits(index.timeline, kwlist.kwids, found, list(map(speller.oov_count, phrases)))
