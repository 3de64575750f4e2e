"""The exact composition of a query with the index: one kernel for phrases and for any other acceptor.

The fuzzy search composes by a kernel of its own, `kws.search.fuzzy_kernel`, which says why.
Kernels that allocate nothing are compiled without numba's reference counting (`_nrt`), which is slow.
"""

from typing import NamedTuple

import numpy as np
from numba import njit

from kws.formats.fst import FlatFst
from kws.ragged import starts_of
from kws.search.spans import merge_rows, sum_equal
from kws.units import Floats, Ints

# A partial match. `key` packs its index state, query state and first frame, so that keys sort in that
# order. `label` is the output label of its last word.
MATCH = np.dtype([("key", "<i8"), ("probability", "<f8"), ("label", "<i8")])
BUFFER_FULL = -1

_FRAME_BITS = 24
_PREFETCHED_AT_ONCE = 256


class Query(NamedTuple):
    """An acceptor without epsilons, with probabilities for weights. Each state's arcs are sorted by word."""

    first_arcs: Ints  # state n has the arcs from first_arcs[n] up to first_arcs[n + 1]
    words: Ints
    targets: Ints
    weights: Floats
    final_weights: Floats
    # For each arc: if it is the only way into a state that no arc leaves, that state's final weight; else 0.
    closing_weights: Floats

    @classmethod
    def of_fst(cls, fst: FlatFst) -> "Query":
        words, targets = (fst.arcs[name].astype(np.int64) for name in ("ilabel", "target"))
        weights, finals = (np.exp(-costs.astype(float)) for costs in (fst.arcs["cost"], fst.states["final"]))
        arcs_out, arcs_in = fst.states["arc_count"], np.bincount(targets, minlength=len(finals))
        closing = np.where((arcs_out == 0) & (arcs_in == 1), finals, 0)[targets]
        return cls(starts_of(arcs_out), words, targets, weights, finals, closing)


@njit(cache=True, nogil=True, _nrt=False)
def compose(
    first_arcs: Ints,
    words: Ints,
    targets: Ints,
    weights: Floats,
    final_weights: Floats,
    closing_weights: Floats,
    seeds: np.ndarray,
    seed_steps: Ints,
    states: np.ndarray,
    arcs: np.ndarray,
    occurrences: np.ndarray,
    floor: float,
    merge: bool,
    heap: np.ndarray,
    spans: np.ndarray,
) -> int:
    """Fill `spans` with the matches of a `Query`, and return their number, or BUFFER_FULL.

    `seeds` are arcs of the index's start state, in order of utterance, and `seed_steps` the query's arcs
    that read them. For each utterance:

    1. Put a partial match on a heap for each seed.
    2. Take off those with the lowest key, and sum them. Index states rise along every path, so all the
       paths to that pair of states have arrived: this is the forward algorithm.
    3. If both states are final, note a span. Unless the match is below `floor`, extend it by each silence,
       and by each word that both states can read.
    4. When the heap is empty, sum the spans with equal times and, with `merge`, those that overlap.

    A match that an arc of the query closes, as a phrase's last word does, becomes a span without the heap.
    """
    query_bits = 1
    while len(final_weights) >> query_bits:
        query_bits += 1
    count = waiting = seed = prefetched = 0
    while seed < len(seeds):
        if seed >= prefetched:
            prefetched = min(seed + _PREFETCHED_AT_ONCE, len(seeds))
            heap[0].key = _prefetch(seeds[seed:prefetched], states, arcs, occurrences)
        first_span, utterance = count, occurrences[seeds[seed].olabel].utterance
        # Keys count states from one of the utterance, which leaves bits for a large query.
        base = np.int64(seeds[seed].target)
        while seed < len(seeds) and occurrences[seeds[seed].olabel].utterance == utterance:
            if waiting == len(heap) or count == len(spans):
                return BUFFER_FULL
            arc, step = seeds[seed], seed_steps[seed]
            word, onward = occurrences[arc.olabel], _probability(arc) * weights[step]
            if closing_weights[step]:
                count = _add_span(spans, count, word.start, word, onward * closing_weights[step])
            else:
                key = _pack(arc.target - base, targets[step], word.start, query_bits)
                waiting = _push(heap, waiting, key, onward, arc.olabel)
            seed += 1

        while waiting:
            key, label, probability = heap[0].key, heap[0].label, 0.0
            while waiting and heap[0].key == key:
                label, probability = min(label, heap[0].label), probability + heap[0].probability
                waiting = _pop(heap, waiting)
            offset, query_state, start = _unpack(key, query_bits)
            step, last_step = first_arcs[query_state], first_arcs[query_state + 1]
            # A match that the query cannot extend has just read a word, so its index state is final.
            if final_weights[query_state] and (step == last_step or states[base + offset].final < np.inf):
                if count == len(spans):
                    return BUFFER_FULL
                count = _add_span(
                    spans, count, start, occurrences[label], probability * final_weights[query_state]
                )
            if step == last_step or probability < floor:
                continue

            # The first arc of every state but READY leads to READY, at no cost. The others are silences.
            state = states[base + offset]
            if waiting + state.arc_count > len(heap):
                return BUFFER_FULL
            for position in range(state.first_arc + 1, state.first_arc + state.arc_count):
                arc = arcs[position]
                key = _pack(arc.target - base, query_state, start, query_bits)
                waiting = _push(heap, waiting, key, probability * _probability(arc), label)
            ready = states[arcs[state.first_arc].target]
            position, end = ready.first_arc, ready.first_arc + ready.arc_count
            while step < last_step and position < end:
                position = _first_arc_from(arcs, position, end, words[step])
                for same_word in range(position, end):
                    arc = arcs[same_word]
                    if arc.ilabel != words[step]:
                        break
                    if waiting == len(heap) or count == len(spans):
                        return BUFFER_FULL
                    onward = probability * _probability(arc) * weights[step]
                    if closing_weights[step]:
                        onward *= closing_weights[step]
                        count = _add_span(spans, count, start, occurrences[arc.olabel], onward)
                    else:
                        key = _pack(arc.target - base, targets[step], start, query_bits)
                        waiting = _push(heap, waiting, key, onward, arc.olabel)
                step += 1
        if count > first_span + 1:
            count = sum_equal(spans, first_span, count)
        if merge and count > first_span:
            count = merge_rows(spans, first_span, count)
    return count


@njit(cache=True, inline="always")
def _first_arc_from(arcs: np.ndarray, low: int, high: int, word: int) -> int:
    """The first of these arcs whose word is not below `word`, by binary search."""
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if arcs[middle].ilabel < word else (low, middle)
    return low


@njit(cache=True, inline="always")
def _pack(index_state: int, query_state: int, start: int, query_bits: int) -> int:
    return (((index_state << query_bits) | query_state) << _FRAME_BITS) | start


@njit(cache=True, inline="always")
def _unpack(key: int, query_bits: int) -> tuple[int, int, int]:
    both = key >> _FRAME_BITS
    return both >> query_bits, both & ((1 << query_bits) - 1), key & ((1 << _FRAME_BITS) - 1)


@njit(cache=True, inline="always")
def _probability(arc: np.void) -> float:
    return np.exp(-np.float64(arc["cost"]))


@njit(cache=True, inline="always")
def _add_span(spans: np.ndarray, count: int, start: int, last_word: np.void, posterior: float) -> int:
    """Append the span from `start` to the end of an occurrence, and return the new number of spans."""
    span = spans[count]
    span.utterance, span.start, span.end = last_word["utterance"], start, last_word["end"]
    span.posterior = posterior
    return count + 1


@njit(cache=True, _nrt=False)
def _push(heap: np.ndarray, size: int, key: int, probability: float, label: int) -> int:
    """Add a match to the binary heap, and return its new size."""
    hole = size
    while hole and heap[(hole - 1) >> 1].key > key:
        heap[hole] = heap[(hole - 1) >> 1]
        hole = (hole - 1) >> 1
    heap[hole].key, heap[hole].probability, heap[hole].label = key, probability, label
    return size + 1


@njit(cache=True, _nrt=False)
def _pop(heap: np.ndarray, size: int) -> int:
    """Remove the match with the lowest key, and return the heap's new size."""
    last, hole, child = size - 1, 0, 1
    while child < last:
        child = _lesser_sibling(child, heap[child].key, heap[child + 1].key)
        if heap[child].key >= heap[last].key:
            break
        heap[hole] = heap[child]
        hole, child = child, 2 * child + 1
    heap[hole] = heap[last]
    return last


@njit(cache=True, inline="always")
def _lesser_sibling(left: int, left_key: int, right_key: int) -> int:
    """The place of whichever child has the lower key, found without a branch."""
    return left + (right_key < left_key)


@njit(cache=True, _nrt=False)
def _prefetch(seeds: np.ndarray, states: np.ndarray, arcs: np.ndarray, occurrences: np.ndarray) -> int:
    """Bring into the cache what these seeds lead to. The sum only keeps the compiler from skipping that.

    These reads do not wait for one another, as those of the composition itself must.
    """
    total = 0
    for number in range(len(seeds)):
        total += occurrences[seeds[number].olabel].start + states[seeds[number].target].first_arc
    for number in range(len(seeds)):
        first = states[seeds[number].target].first_arc
        total += arcs[first].target + arcs[min(first + 4, len(arcs) - 1)].target
    return total
