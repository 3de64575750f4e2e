"""Search of an index of words by characters, for languages that are written without spaces.

The recogniser may cut a keyword's characters into words in any way, and the first and last of those words may
reach beyond the keyword. The query is an acceptor of all such word sequences, with a state for each number of
characters matched. A hit spans whole words.
"""

from collections import defaultdict
from collections.abc import Collection, Sequence
from pathlib import Path

import numpy as np

from kws.formats.fst import FlatFst, build_fst
from kws.formats.prefilters import apply_prefilters
from kws.lang.pronouncer import is_tag
from kws.search.speller import WordSpeller


class CharacterSpeller(WordSpeller):
    def __init__(self, words: Sequence[str], prefilters: Collection[str]):
        """`words` are the index's, with epsilon first. `prefilters` say what a character is."""
        super().__init__({word: number for number, word in enumerate(words)})
        self._prefilters = prefilters
        self._spellings = {number: self._characters([word]) for number, word in enumerate(words) if number}
        self._places: dict[str, list[tuple[int, int]]] = defaultdict(list)
        for number, spelling in self._spellings.items():
            for place, character in enumerate(spelling):
                self._places[character].append((number, place))

    @classmethod
    def load(cls, words: Sequence[str], prefilters: Path) -> "CharacterSpeller":
        """`prefilters` is the prepared corpus's file of their names."""
        return cls(words, prefilters.read_text(encoding="utf-8").split())

    def query(self, words: Sequence[str]) -> FlatFst:
        """Arcs lead to higher states, and the last is final."""
        wanted, arcs = self._characters(words), set()
        for matched, character in enumerate(wanted):
            rest = wanted[matched:]
            for word, place in self._places.get(character, ()):
                # Only the first word may begin before the keyword does.
                heard = self._spellings[word][place : place + len(rest)]
                if not (matched and place) and heard == rest[: len(heard)]:
                    arcs.add((matched, word, matched + len(heard)))
        sources, labels, targets = np.array(sorted(arcs), int).reshape(-1, 3).T
        finals = [*[np.inf] * len(wanted), 0.0 if wanted else np.inf]
        return build_fst(sources, targets, labels, labels, 0.0, finals)

    def oov_count(self, words: Sequence[str]) -> int:
        """How many of the words have a character that no word of the index has."""
        return sum(any(each not in self._places for each in self._characters([word])) for word in words)

    def _characters(self, words: Sequence[str]) -> list[str]:
        """A tag such as <hes> counts as one."""
        return [
            character
            for word in words
            for character in ([word] if is_tag(word) else apply_prefilters(word, self._prefilters))
        ]
