"""Compose an index with a query through an edit model, dropping the matches that grow too unlikely.

This is apart from the exact composition of `kws.search.composition` for the sake of speed. There, few
states hold a match, so a heap orders them, and each first frame has a match to itself. Here any phone can
match, so nearly every state holds some: one sweep in the order of states needs no heap, and matches that
differ only in their first frame must be summed, or they would multiply with every edit.
"""

import numpy as np
from numba import njit

from kws.search.spans import SPAN
from kws.units import Floats, Ints

# A partial match, at a state of the index and one of the query. Those of an index state are chained.
# `start` is that of the likeliest way here, whose weight is `best`.
MATCH = np.dtype(
    [
        ("weight", "<f4"),
        ("best", "<f4"),
        *((name, "<i4") for name in ("query_state", "start", "label", "next")),
    ]
)
NO_MATCH = 0
MAX_WEIGHT = 1e30


def new_buffers(state_count: int, match_count: int) -> tuple[np.ndarray, Ints, np.ndarray]:
    return np.empty(match_count, MATCH), np.zeros(state_count, np.int32), np.empty(match_count, SPAN)


@njit(cache=True, nogil=True)
def fuzzy_spans(
    index: tuple[np.ndarray, np.ndarray, np.ndarray],
    sorted_entries: tuple[np.ndarray, Ints],
    query: tuple[np.ndarray, np.ndarray],
    edits: tuple[Floats, Floats, Floats],
    floor: float,
    buffers: tuple[np.ndarray, Ints, np.ndarray],
) -> int:
    """Put the spans that match in the last buffer, and return their count; or -1 if the buffers fill up.

    This is the forward algorithm on pairs of an index state and a query state:

    1. Start a match at each entry that can stand for the query's first phone, or for a later one after
       deletions. Entries are sorted by cost, so the scan of a phone stops at the first below `floor`.
    2. Visit the index's states in order. Extend each match there by a deletion, by a silence, and by each
       phone arc, as an insertion and as a substitution. A match at the query's final state is a span.

    `sorted_entries` has the start's arcs, by phone and cost, and where each phone's begin. `edits` has the
    weights of substituting each phone for each query arc, of deleting each query arc, and of inserting each
    phone. None is inserted at either end.
    """
    states, arcs, occurrences = index
    entries, first_entries = sorted_entries
    query_states, query_arcs = query
    substituting, deleting, inserting = edits
    matches, first_match, spans = buffers
    final_state = len(query_states) - 1
    used = np.ones(1, np.int64)

    def add(state: int, query_state: int, weight: float, start: int, label: int) -> None:
        """Sum a path into its match. A chain is in the order of query states, as deletions run along it."""
        if weight < floor or used[0] == len(matches):
            return
        before, place = NO_MATCH, first_match[state]
        while place != NO_MATCH and matches[place].query_state < query_state:
            before, place = place, matches[place].next
        if place == NO_MATCH or matches[place].query_state != query_state:
            match = matches[used[0]]
            match.weight, match.best, match.query_state, match.label, match.next = (
                0.0,
                0.0,
                query_state,
                label,
                place,
            )
            place = used[0]
            used[0] += 1
            if before == NO_MATCH:
                first_match[state] = place
            else:
                matches[before].next = place
        match = matches[place]
        match.weight = min(match.weight + weight, MAX_WEIGHT)
        if weight > match.best:
            match.best, match.start = weight, start

    # A match may begin after the query's first phones are deleted.
    skipped = np.zeros(len(query_states))
    skipped[0] = 1.0
    for query_state in range(final_state):
        first = query_states[query_state].first_arc
        for step in range(first, first + query_states[query_state].arc_count):
            target = query_arcs[step].target
            skipped[target] += skipped[query_state] * deleting[step]
            for phone in range(len(inserting)):
                for position in range(first_entries[phone], first_entries[phone + 1]):
                    arc = entries[position]
                    weight = skipped[query_state] * substituting[step, phone] * np.exp(-arc.cost)
                    if weight < floor:
                        break
                    add(arc.target, target, weight, occurrences[arc.olabel].start, arc.olabel)

    span_count = 0
    for index_state in range(1, len(states)):
        place = first_match[index_state]
        if place == NO_MATCH:
            continue
        state = states[index_state]
        while place != NO_MATCH and used[0] < len(matches):
            match = matches[place]
            weight, query_state, start = match.weight, match.query_state, match.start
            if query_state == final_state:
                span, last = spans[span_count], occurrences[match.label]
                span.utterance, span.start, span.end, span.posterior = last.utterance, start, last.end, weight
                span_count += 1
                break
            first = query_states[query_state].first_arc
            end = first + query_states[query_state].arc_count
            # Only the states straight after a phone are final. Deleting just there counts each path once.
            if state.final < np.inf:
                for step in range(first, end):
                    add(index_state, query_arcs[step].target, weight * deleting[step], start, match.label)
            for position in range(state.first_arc, state.first_arc + state.arc_count):
                arc = arcs[position]
                reached = weight * np.exp(-arc.cost)
                if arc.ilabel == 0:
                    add(arc.target, query_state, reached, start, match.label)
                elif reached >= floor:
                    add(arc.target, query_state, reached * inserting[arc.ilabel], start, arc.olabel)
                    for step in range(first, end):
                        add(
                            arc.target,
                            query_arcs[step].target,
                            reached * substituting[step, arc.ilabel],
                            start,
                            arc.olabel,
                        )
            place = match.next
        first_match[index_state] = NO_MATCH
    return span_count if used[0] < len(matches) else -1
