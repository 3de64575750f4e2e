"""Composition with one sequence of words: the commonest query, and so the one with a kernel of its own.

Kernels that allocate nothing are compiled without numba's reference counting (`_nrt`), which is slow.
"""

import numpy as np
from numba import njit

from kws.search.postings import word_bit
from kws.search.spans import merge_rows, sum_equal
from kws.units import Ints

# A partial match is one integer: its index state, the words that it has matched, and its first frame.
_FRAME_BITS, _LENGTH_BITS = 22, 10
LONGEST_PHRASE = (1 << _LENGTH_BITS) - 1
LAST_FRAME = (1 << _FRAME_BITS) - 1
_FETCHED_AT_ONCE = 256
MATCH = np.dtype([("match", "<i8"), ("probability", "<f8")])


@njit(cache=True)
def _shared_runs(words: Ints, runs: np.ndarray, run_starts: Ints) -> Ints:
    """The first word's runs in the utterances that hold every word. Each list skips ahead to the others."""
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


@njit(cache=True, nogil=True)
def promising_entries(words: Ints, runs: np.ndarray, run_starts: Ints, followers: Ints) -> Ints:
    """The entries of the first word with which the phrase may begin."""
    chosen = _shared_runs(words, runs, run_starts)
    firsts, ends = np.empty(len(chosen), np.int64), np.empty(len(chosen), np.int64)
    most = 0
    for place, run in enumerate(chosen):
        firsts[place] = runs[run].first_entry
        ends[place] = runs[run + 1].first_entry if run + 1 < len(runs) else len(followers)
        most += ends[place] - firsts[place]
    entries, count = np.empty(most, np.int64), 0
    wanted = word_bit(words[1]) if len(words) > 1 else 0
    for place in range(len(chosen)):
        for entry in range(firsts[place], ends[place]):
            entries[count] = entry
            count += followers[entry] & wanted == wanted
    return entries[:count]


@njit(cache=True, nogil=True, _nrt=False)
def phrase_spans(
    words: Ints,
    seeds: np.ndarray,
    states: np.ndarray,
    arcs: np.ndarray,
    occurrences: np.ndarray,
    merge: bool,
    heap: np.ndarray,
    spans: np.ndarray,
) -> int:
    """Fill `spans` with the phrase's, from these entries of its first word, and give their number.

    With `merge`, overlapping ones are summed. Gives -1 where `heap` or `spans` is too short.
    """
    count = waiting = seed = fetched = 0
    while seed < len(seeds):
        if seed >= fetched:
            fetched = min(seed + _FETCHED_AT_ONCE, len(seeds))
            heap[0].match = _fetch(seeds[seed:fetched], states, arcs, occurrences)
        first, utterance = count, occurrences[seeds[seed].olabel].utterance
        while seed < len(seeds) and occurrences[seeds[seed].olabel].utterance == utterance:
            if waiting == len(heap) or count == len(spans):
                return -1
            heard, probability = occurrences[seeds[seed].olabel], _probability(seeds[seed])
            if len(words) == 1:
                count = _add_span(spans, count, utterance, heard.start, heard.end, probability)
            else:
                waiting = _push(heap, waiting, _match(seeds[seed].target, 1, heard.start), probability)
            seed += 1

        # Index states rise along every path, so equal matches leave the heap together and can be summed.
        while waiting:
            match, probability = heap[0].match, 0.0
            while waiting and heap[0].match == match:
                probability += heap[0].probability
                waiting = _pop(heap, waiting)
            here, start = match >> (_FRAME_BITS + _LENGTH_BITS), match & LAST_FRAME
            length = (match >> _FRAME_BITS) & LONGEST_PHRASE
            # The first arc of every state but READY leads to READY, for nothing. The others are silences.
            state = states[here]
            ready = states[arcs[state.first_arc].target]
            if state.arc_count + ready.arc_count > min(len(heap) - waiting, len(spans) - count):
                return -1
            for position in range(state.first_arc + 1, state.first_arc + state.arc_count):
                arc = arcs[position]
                waiting = _push(
                    heap, waiting, _match(arc.target, length, start), probability * _probability(arc)
                )
            for position in range(
                first_arc_from(arcs, ready, words[length]), ready.first_arc + ready.arc_count
            ):
                arc = arcs[position]
                if arc.ilabel != words[length]:
                    break
                onward = probability * _probability(arc)
                if length + 1 == len(words):
                    count = _add_span(spans, count, utterance, start, occurrences[arc.olabel].end, onward)
                else:
                    waiting = _push(heap, waiting, _match(arc.target, length + 1, start), onward)
        if count > first + 1:
            count = sum_equal(spans, first, count)
        if merge and count > first:
            count = merge_rows(spans, first, count)
    return count


@njit(cache=True, inline="always")
def first_arc_from(arcs: np.ndarray, state: np.void, word: int) -> int:
    """The state's first arc whose word is not below `word`."""
    low, high = np.int64(state["first_arc"]), np.int64(state["first_arc"] + state["arc_count"])
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if arcs[middle].ilabel < word else (low, middle)
    return int(low)


@njit(cache=True, inline="always")
def _match(state: int, length: int, start: int) -> int:
    return (((state << _LENGTH_BITS) | length) << _FRAME_BITS) | start


@njit(cache=True, inline="always")
def _probability(arc: np.void) -> float:
    return np.exp(-np.float64(arc["cost"]))


@njit(cache=True, inline="always")
def _add_span(spans: np.ndarray, count: int, utterance: int, start: int, end: int, posterior: float) -> int:
    span = spans[count]
    span.utterance, span.start, span.end, span.posterior = utterance, start, end, posterior
    return count + 1


@njit(cache=True, _nrt=False)
def _push(heap: np.ndarray, size: int, match: int, probability: float) -> int:
    hole = size
    while hole and heap[(hole - 1) >> 1].match > match:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole].match, heap[hole].probability = match, probability
    return size + 1


@njit(cache=True, _nrt=False)
def _pop(heap: np.ndarray, size: int) -> int:
    last, hole, child = size - 1, 0, 1
    while child < last:
        child += heap[child + 1].match < heap[child].match
        if heap[child].match >= heap[last].match:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = heap[last]
    return last


@njit(cache=True, _nrt=False)
def _fetch(seeds: np.ndarray, states: np.ndarray, arcs: np.ndarray, occurrences: np.ndarray) -> int:
    """Bring into the cache what these entries lead to. The sum only keeps the compiler from skipping that.

    These reads do not wait for one another, as those of the walk itself must.
    """
    total = 0
    for number in range(len(seeds)):
        total += occurrences[seeds[number].olabel].start + states[seeds[number].target].first_arc
    for number in range(len(seeds)):
        first = states[seeds[number].target].first_arc
        total += arcs[first].target + arcs[min(first + 4, len(arcs) - 1)].target
    return total
