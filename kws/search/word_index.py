"""Wegmann et al.'s word index (section 2.3): single words with posteriors, from which phrases are pieced."""

from collections.abc import Sequence
from functools import lru_cache

import numpy as np

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.ragged import pairs_in_ranges
from kws.search.forms import AnyIndex
from kws.search.index import MAX_GAP
from kws.search.keywords import spans_to_hits
from kws.search.lookup import find_phrase
from kws.search.spans import SPAN
from kws.units import Seconds

MERGE_WITHIN: Seconds = 0.1
_WORDS_REMEMBERED = 1024


class WordIndex:
    """Reads only the single-word entries of a lattice index, and so forgets which words shared a path."""

    def __init__(self, index: AnyIndex, merge_within: Seconds = MERGE_WITHIN, max_gap: Seconds = MAX_GAP):
        self._index = index
        self._tolerance, self._gap = (
            int(time / index.frame_shift + 1e-6) for time in (merge_within, max_gap)
        )
        self.entries = lru_cache(_WORDS_REMEMBERED)(self._entries)

    def search(self, kwlist: Kwlist) -> Hits:
        oov_counts = kwlist.oov_counts(self._index.word_ids)
        found = [
            np.empty(0, SPAN) if oov_count else self.find(keyword.words)
            for keyword, oov_count in zip(kwlist.keywords, oov_counts, strict=True)
        ]
        return spans_to_hits(self._index.timeline, kwlist.kwids, found, oov_counts)

    def find(self, words: Sequence[str]) -> np.ndarray:
        """The phrase's spans, pieced from its words' entries (step ii). The best of any overlap stays."""
        spans = self.entries(words[0])
        latest_starts = spans["start"]
        for word in words[1:]:
            spans, latest_starts = self._extend(spans, latest_starts, self.entries(word))
        return _best_of_overlapping(spans)

    def _entries(self, word: str) -> np.ndarray:
        """Step i: the word's occurrences by utterance, with those that lie close together summed."""
        return _merge_near(find_phrase(self._index, [self._index.word_ids[word]]), self._tolerance)

    def _extend(
        self, phrases: np.ndarray, latest_starts: np.ndarray, entries: np.ndarray
    ) -> tuple[np.ndarray, np.ndarray]:
        """Each phrase with each entry that can follow it, and where those entries start."""
        rows, following = pairs_in_ranges(
            np.searchsorted(entries["utterance"], phrases["utterance"], "left"),
            np.searchsorted(entries["utterance"], phrases["utterance"], "right"),
        )
        before, after = phrases[rows], entries[following]
        gaps = after["start"] - before["end"]
        # Merging moves an entry's edges, so neighbours may overlap by as much.
        follows = (gaps <= self._gap) & (gaps >= -self._tolerance)
        follows &= (after["start"] > latest_starts[rows]) & (after["end"] > before["end"])
        longer, after = before[follows], after[follows]
        longer["end"], longer["posterior"] = after["end"], np.minimum(longer["posterior"], after["posterior"])
        return longer, after["start"]


def _by_utterance_and_posterior(spans: np.ndarray) -> list[tuple[int, int, int, float]]:
    return spans[np.lexsort((spans["end"], spans["start"], -spans["posterior"], spans["utterance"]))].tolist()


def _merge_near(spans: np.ndarray, tolerance: int) -> np.ndarray:
    """The spans, each summed into the likeliest whose midpoint is at most `tolerance` frames away."""
    entries: list[list] = []
    first = 0
    for utterance, start, end, posterior in _by_utterance_and_posterior(spans):
        if entries and entries[-1][0] != utterance:
            first = len(entries)
        for entry in entries[first:]:
            if abs(entry[1] + entry[2] - start - end) <= 2 * tolerance:
                entry[3] = min(entry[3] + posterior, 1.0)
                break
        else:
            entries.append([utterance, start, end, posterior])
    return np.array([tuple(entry) for entry in entries], SPAN)


def _best_of_overlapping(spans: np.ndarray) -> np.ndarray:
    """The spans whose midpoints lie inside no likelier one that is kept."""
    kept: dict[int, list[tuple[int, int, int, float]]] = {}
    for span in _by_utterance_and_posterior(spans):
        rivals = kept.setdefault(span[0], [])
        if not any(2 * start < span[1] + span[2] < 2 * end for _, start, end, _ in rivals):
            rivals.append(span)
    return np.array([span for rivals in kept.values() for span in rivals], SPAN)
