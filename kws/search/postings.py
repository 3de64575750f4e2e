"""Tables beside the index's FST that spare a search most of its walk. All follow from the FST.

The start state's arcs are the index's *entries*. They lie word by word, and for each word utterance by
utterance; a word's entries in one utterance are a *run*.
"""

from pathlib import Path
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.formats.fst import FlatFst
from kws.formats.store import StoreFormat
from kws.ragged import starts_of
from kws.search.spans import SPAN, merge_rows, sum_equal
from kws.units import Ints

POSTINGS_FORMAT = StoreFormat("postings", 1)
RUN = np.dtype([("utterance", "<i4"), ("first_entry", "<i4")])


class Postings(NamedTuple):
    runs: np.ndarray
    run_starts: Ints  # word w has rows run_starts[w] to run_starts[w + 1]
    hits: np.ndarray  # what a search for each single word finds
    hit_starts: Ints
    followers: Ints  # for each entry, the `word_bit` of every word that can come next

    @classmethod
    def of_fst(cls, fst: FlatFst, occurrences: np.ndarray, word_count: int) -> "Postings":
        entries = fst.arcs[: fst.states["arc_count"][0]]
        runs, run_counts, hits, hit_counts = _runs_and_hits(entries, occurrences, word_count)
        followers = _followers(fst.states, fst.arcs)[entries["target"]]
        return cls(runs, starts_of(run_counts), hits, starts_of(hit_counts), followers)

    def save(self, folder: Path) -> None:
        POSTINGS_FORMAT.write(folder, self._asdict())

    @classmethod
    def load(cls, folder: Path) -> "Postings":
        return cls(**POSTINGS_FORMAT.read(folder, mmap=True)[0])


@njit(cache=True, inline="always")
def word_bit(word: int) -> int:
    """The word's bit in a set. Words share 64 bits: a clear bit rules one out, a set bit proves nothing."""
    return 1 << (word & 63)


@njit(cache=True)
def _followers(states: np.ndarray, arcs: np.ndarray) -> Ints:
    """For each state, the `word_bit` of every word that can be read next, across epsilons."""
    followers = np.zeros(len(states), np.int64)
    for number in range(len(states) - 1, 0, -1):
        state = states[number]
        for position in range(state.first_arc, state.first_arc + state.arc_count):
            arc = arcs[position]
            followers[number] |= word_bit(arc.ilabel) if arc.ilabel else followers[arc.target]
    return followers


@njit(cache=True)
def _runs_and_hits(
    entries: np.ndarray, occurrences: np.ndarray, word_count: int
) -> tuple[np.ndarray, Ints, np.ndarray, Ints]:
    """The runs and their number for each word; and the single words' hits and their number for each."""
    runs, hits = np.empty(len(entries), RUN), np.empty(len(entries), SPAN)
    run_counts, hit_counts = np.zeros(word_count, np.int64), np.zeros(word_count, np.int64)
    entry = run_count = hit_count = 0
    while entry < len(entries):
        word, utterance = entries[entry].ilabel, occurrences[entries[entry].olabel].utterance
        runs[run_count].utterance, runs[run_count].first_entry = utterance, entry
        end = hit_count
        while entry < len(entries) and entries[entry].ilabel == word:
            heard, span = occurrences[entries[entry].olabel], hits[end]
            if heard.utterance != utterance:
                break
            span.utterance, span.start, span.end = utterance, heard.start, heard.end
            span.posterior = np.exp(-np.float64(entries[entry].cost))
            entry, end = entry + 1, end + 1
        end = merge_rows(hits, hit_count, sum_equal(hits, hit_count, end))
        run_counts[word] += 1
        hit_counts[word] += end - hit_count
        run_count, hit_count = run_count + 1, end
    return runs[:run_count].copy(), run_counts, hits[:hit_count].copy(), hit_counts
