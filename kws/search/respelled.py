"""Finding a foreign word as the Vietnamese syllables that a recogniser without it would hear."""

from collections.abc import Callable, Sequence
from functools import cache
from itertools import chain, islice, product

import numpy as np
from rapidfuzz import process
from rapidfuzz.distance import Levenshtein

from kws.corpus.vietnamese.spelling import parse_syllable
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lang.transliteration.pronouncer import native_syllables
from kws.lang.transliteration.transliterator import is_foreign
from kws.search.index import Index
from kws.search.keywords import spans_to_hits
from kws.search.lookup import find_phrase
from kws.search.spans import SPAN, merge_overlaps

MAX_PHRASES = 500


def search_respelled(index: Index, kwlist: Kwlist, respell: Callable[[str], Sequence[str]]) -> Hits:
    """As `search_keywords`, but a foreign word outside the index matches any of its respellings."""
    ids = index.word_ids
    syllables = {number: parsed for word, number in ids.items() if (parsed := parse_syllable(word))}

    @cache
    def nearest(written: str) -> list[int]:
        """The words that sound the same, or else those that differ in one part, such as the tone."""
        if (wanted := parse_syllable(written)) is None:
            return []
        near = process.extract(wanted, syllables, scorer=Levenshtein.distance, score_cutoff=1, limit=None)
        return [number for _, distance, number in near if distance == near[0][1]]

    @cache
    def stand_ins(word: str) -> list[tuple[int, ...]]:
        if word in ids:
            return [(ids[word],)]
        respellings = respell(word) if is_foreign(word) else ()
        each = (
            islice(product(*map(nearest, native_syllables(respelling))), MAX_PHRASES)
            for respelling in respellings
        )
        return list(dict.fromkeys(filter(None, chain(*each))))

    found = []
    for keyword in kwlist.keywords:
        phrases = islice(product(*map(stand_ins, keyword.words)), MAX_PHRASES)
        spans = [find_phrase(index, list(chain(*phrase))) for phrase in phrases]
        found.append(merge_overlaps(np.concatenate([np.empty(0, SPAN), *spans])))
    return spans_to_hits(index, kwlist.kwids, found, kwlist.oov_counts(ids))
