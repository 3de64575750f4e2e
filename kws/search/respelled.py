"""Finding a foreign word as the Vietnamese syllables that a recogniser without it would hear."""

from collections.abc import Callable, Sequence
from functools import lru_cache
from itertools import chain, islice, product

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from kws.corpus.vietnamese.spelling import parse_syllable
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lang.transliteration.pronouncer import native_syllables
from kws.lang.transliteration.transliterator import is_foreign
from kws.search.forms import AnyIndex
from kws.search.keywords import spans_to_hits
from kws.search.lookup import find_phrase
from kws.search.spans import SPAN, merge_overlaps

MAX_PHRASES = 500
_WORDS_REMEMBERED = 4096


class Respeller:
    """Searches as `search_keywords` does, but a foreign word outside the index matches its respellings."""

    def __init__(self, words: Sequence[str], respell: Callable[[str], Sequence[str]]):
        """`words` are those of the indexes that it will search."""
        self._ids, self._respell = {word: number for number, word in enumerate(words) if number}, respell
        self._syllables = {
            number: parsed for word, number in self._ids.items() if (parsed := parse_syllable(word))
        }
        self._nearest = lru_cache(_WORDS_REMEMBERED)(self._find_nearest)
        self._stand_ins = lru_cache(_WORDS_REMEMBERED)(self._find_stand_ins)

    def search(self, index: AnyIndex, kwlist: Kwlist) -> Hits:
        found = []
        for keyword in kwlist.keywords:
            phrases = islice(product(*map(self._stand_ins, keyword.words)), MAX_PHRASES)
            spans = [find_phrase(index, list(chain(*phrase))) for phrase in phrases]
            found.append(merge_overlaps(np.concatenate([np.empty(0, SPAN), *spans])))
        return spans_to_hits(index.timeline, kwlist.kwids, found, kwlist.oov_counts(self._ids))

    def _find_nearest(self, written: str) -> list[int]:
        """The words that sound the same, or else those that differ in one part, such as the tone."""
        if (wanted := parse_syllable(written)) is None:
            return []
        near = process.extract(
            wanted, self._syllables, scorer=Levenshtein.distance, score_cutoff=1, limit=None
        )
        return [number for _, distance, number in near if distance == near[0][1]]

    def _find_stand_ins(self, word: str) -> list[tuple[int, ...]]:
        if word in self._ids:
            return [(self._ids[word],)]
        respellings = self._respell(word) if is_foreign(word) else ()
        each = (
            islice(product(*map(self._nearest, native_syllables(respelling))), MAX_PHRASES)
            for respelling in respellings
        )
        return list(dict.fromkeys(filter(None, chain(*each))))
