"""Compose a query with the index, by walking its memory-mapped arrays."""

import heapq
from collections.abc import Sequence
from typing import Any

import numpy as np
import pywrapfst
from numba import njit

from kws.formats.fst import FlatFst, build_fst, from_openfst
from kws.search.index import Index
from kws.search.phrases import LONGEST_PHRASE, MATCH, first_arc_from, phrase_spans, promising_entries
from kws.search.postings import word_bit
from kws.search.spans import SPAN, concatenate_rows
from kws.units import Bools, Ints


def phrase_query(words: Sequence[int]) -> FlatFst:
    """The acceptor of one sequence of word ids."""
    states = np.arange(len(words))
    return build_fst(states, states + 1, words, words, 0.0, [*[np.inf] * len(words), 0.0])


def acceptor_query(acceptor: pywrapfst.Fst) -> FlatFst:
    """Prepare any acceptor over the index's word ids. Its costs count, and its paths are summed."""
    in_log = acceptor if acceptor.arc_type() == "log" else pywrapfst.arcmap(acceptor, map_type="to_log")
    return from_openfst(pywrapfst.convert(in_log, "vector").rmepsilon(delta=1e-7).arcsort("ilabel"))


def find_spans(index: Index, query: FlatFst, within: Bools | None = None, floor: float = 0.0) -> np.ndarray:
    """Each stretch of an utterance that matches, with the summed posterior of the paths on which it does.

    `within` marks the utterances to look in; by default, all. A partial match below `floor` is dropped.
    """
    if len(query.states) == 0:
        return np.empty(0, SPAN)
    within = np.ones(len(index.places), bool) if within is None else within
    fst = index.fst
    return _compose(fst.states, fst.arcs, index.occurrences, index.postings.followers, within, floor, *query)


def find_phrase(index: Index, words: Sequence[int]) -> np.ndarray:
    """`find_spans` for one sequence of word ids."""
    return _find_phrase(index, words, merge=False)


def find_hits(index: Index, words: Sequence[int]) -> np.ndarray:
    """`merge_overlaps(find_phrase(...))`, but quicker. The result is not to be written to."""
    if len(words) == 1:
        starts = index.postings.hit_starts
        return index.postings.hits[starts[words[0]] : starts[words[0] + 1]]
    return _find_phrase(index, words, merge=True)


def _find_phrase(index: Index, words: Sequence[int], merge: bool) -> np.ndarray:
    if not (0 < len(words) <= LONGEST_PHRASE and all(0 < word < len(index.words) for word in words)):
        return np.empty(0, SPAN)
    ids, postings, fst = np.array(words, np.int64), index.postings, index.fst
    seeds = fst.arcs.take(promising_entries(ids, postings.runs, postings.run_starts, postings.followers))
    tables = fst.states, fst.arcs, index.occurrences
    room = 1024 + 2 * len(seeds)
    while True:
        spans = np.empty(room, SPAN)
        if (count := phrase_spans(ids, seeds, *tables, merge, np.empty(room, MATCH), spans)) >= 0:
            return concatenate_rows([spans[:count]])
        room *= 8


@njit(cache=True)
def _compose(
    states: np.ndarray,
    arcs: np.ndarray,
    occurrences: np.ndarray,
    followers: Ints,
    within: Bools,
    floor: float,
    query_start: int,
    query_states: np.ndarray,
    query_arcs: np.ndarray,
) -> np.ndarray:
    # For each query state, the bits of the words that it can take next.
    next_words = np.zeros(len(query_states), np.int64)
    for number in range(len(query_states)):
        first = query_states[number].first_arc
        for choice in range(first, first + query_states[number].arc_count):
            next_words[number] |= word_bit(query_arcs[choice].ilabel)

    # A partial match is (index state, query state, first frame, label of its last word, probability).
    # Index states rise along every path, so equal matches leave the heap together and can be summed.
    matches: list[Any] = [(0, query_start, -1, 0, 1.0)]
    found: list[Any] = [(0, 0, 0, 0.0)][:0]
    while matches:
        here, asked, first_frame, label, probability = heapq.heappop(matches)
        while matches and matches[0][:3] == (here, asked, first_frame):
            probability += heapq.heappop(matches)[4]
        state, query_state = states[here], query_states[asked]
        if state.final + query_state.final < np.inf:
            last = occurrences[label]
            posterior = probability * np.exp(-np.float64(query_state.final))
            found.append((np.int64(last.utterance), first_frame, np.int64(last.end), posterior))
        if query_state.arc_count == 0 or probability < floor:
            continue

        # Both lists of arcs are sorted by word, so each can skip ahead to the other's next.
        position, end = np.int64(state.first_arc), state.first_arc + state.arc_count
        wanted, query_end = np.int64(query_state.first_arc), query_state.first_arc + query_state.arc_count
        while position < end:
            arc = arcs[position]
            position += 1
            if arc.ilabel == 0:
                onward = probability * np.exp(-np.float64(arc.cost))
                heapq.heappush(matches, (np.int64(arc.target), asked, first_frame, label, onward))
                continue
            while wanted < query_end and query_arcs[wanted].ilabel < arc.ilabel:
                wanted += 1
            if wanted == query_end:
                break
            if query_arcs[wanted].ilabel > arc.ilabel:
                position = first_arc_from(arcs, state, query_arcs[wanted].ilabel)
            elif here > 0 or within[occurrences[arc.olabel].utterance]:
                began = np.int64(occurrences[arc.olabel].start) if here == 0 else first_frame
                for choice in range(wanted, query_end):
                    step = query_arcs[choice]
                    if step.ilabel != arc.ilabel:
                        break
                    must_go_on = here == 0 and query_states[step.target].final == np.inf
                    if must_go_on and not followers[position - 1] & next_words[step.target]:
                        continue
                    onward = probability * np.exp(-np.float64(arc.cost) - step.cost)
                    match = (np.int64(arc.target), np.int64(step.target), began, np.int64(arc.olabel), onward)
                    heapq.heappush(matches, match)

    found.sort()
    spans = np.empty(len(found), SPAN)
    count = 0
    for number in range(len(found)):
        if number == 0 or found[number][:3] != found[number - 1][:3]:
            span = spans[count]
            span.utterance, span.start, span.end, span.posterior = found[number]
            count += 1
        else:
            spans[count - 1].posterior += found[number][3]
    return spans[:count]
