"""Where a match may begin: the arcs of the index's start state that the postings do not rule out."""

import numpy as np
from numba import njit

from kws.search.postings import word_bit
from kws.units import Bools, Floats, Ints


@njit(cache=True, nogil=True)
def phrase_seeds(words: Ints, runs: np.ndarray, run_starts: Ints, followers: Ints) -> Ints:
    """The first word's entries that the second may follow, in the utterances that hold every word."""
    chosen = _shared_runs(words, runs, run_starts)
    firsts, ends = np.empty(len(chosen), np.int64), np.empty(len(chosen), np.int64)
    most = 0
    for place, run in enumerate(chosen):
        firsts[place], ends[place] = runs[run].first_entry, _first_entry(runs, run + 1, len(followers))
        most += ends[place] - firsts[place]
    entries, count = np.empty(most, np.int64), 0
    wanted = word_bit(words[1]) if len(words) > 1 else 0
    for place in range(len(chosen)):
        for entry in range(firsts[place], ends[place]):
            entries[count] = entry
            count = _count_if_followed(count, followers[entry], wanted)
    return entries[:count]


@njit(cache=True, nogil=True)
def acceptor_seeds(
    start: int,
    first_arcs: Ints,
    words: Ints,
    targets: Ints,
    final_weights: Floats,
    runs: np.ndarray,
    run_starts: Ints,
    followers: Ints,
    within: Bools,
) -> Ints:
    """Rows of (utterance, entry, query arc) for each first word of a query, in the utterances `within`.

    An entry is left out if the query can neither end after it nor read any word that follows it.
    """
    steps = [
        step for step in range(first_arcs[start], first_arcs[start + 1]) if words[step] < len(run_starts) - 1
    ]
    most = 0
    for step in steps:
        most += _first_entry(runs, run_starts[words[step] + 1], len(followers))
        most -= _first_entry(runs, run_starts[words[step]], len(followers))
    seeds, count = np.empty((most, 3), np.int32), 0
    for step in steps:
        next_words, may_end = 0, final_weights[targets[step]] > 0
        for next_step in range(first_arcs[targets[step]], first_arcs[targets[step] + 1]):
            next_words |= word_bit(words[next_step])
        for run in range(run_starts[words[step]], run_starts[words[step] + 1]):
            if within[runs[run].utterance]:
                for entry in range(runs[run].first_entry, _first_entry(runs, run + 1, len(followers))):
                    if may_end or followers[entry] & next_words:
                        seeds[count, 0], seeds[count, 1], seeds[count, 2] = runs[run].utterance, entry, step
                        count += 1
    return seeds[:count]


@njit(cache=True)
def _shared_runs(words: Ints, runs: np.ndarray, run_starts: Ints) -> Ints:
    """The first word's runs in the utterances that hold every word.

    The words' lists take turns to skip ahead to the latest utterance that any has reached, by doubling steps
    and then binary search. Where all stop at one utterance, it is shared.
    """
    cursors = np.empty(len(words), np.int64)
    for place, word in enumerate(words):
        cursors[place] = run_starts[word]
    shared = np.empty(run_starts[words[0] + 1] - cursors[0], np.int64)
    count = utterance = agreeing = place = 0
    while True:
        low, end, step = cursors[place], run_starts[words[place] + 1], 1
        while low + step < end and runs[low + step].utterance < utterance:
            low, step = low + step, 2 * step
        high = min(low + step, end)
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if runs[middle].utterance < utterance else (low, middle)
        if low == end:
            return shared[:count]
        cursors[place] = low
        agreeing = agreeing + 1 if runs[low].utterance == utterance else 1
        utterance = runs[low].utterance
        if agreeing == len(words):
            shared[count] = cursors[0]
            count, utterance, agreeing = count + 1, utterance + 1, 0
        place = place + 1 if place + 1 < len(words) else 0


@njit(cache=True, inline="always")
def _first_entry(runs: np.ndarray, run: int, entry_count: int) -> int:
    """Where a run begins; for the run after the last, where the entries end."""
    return runs[run].first_entry if run < len(runs) else entry_count


@njit(cache=True, inline="always")
def _count_if_followed(count: int, followers: int, wanted: int) -> int:
    """`count` + 1 if the followers have every wanted bit, and else `count`, without a branch."""
    return count + (followers & wanted == wanted)
