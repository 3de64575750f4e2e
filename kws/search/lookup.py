"""Compose a query with the index, by walking its memory-mapped arrays."""

import heapq
from collections.abc import Sequence
from typing import Any

import numpy as np
import pywrapfst
from numba import njit

from kws.formats.fst import FlatFst, build_fst, from_openfst
from kws.search.index import Index
from kws.units import Bools, Ints

# Times are frames of the utterance; `end` is the frame after the last.
SPAN = np.dtype([("utterance", "<i4"), ("start", "<i4"), ("end", "<i4"), ("posterior", "<f8")])


def phrase_query(words: Sequence[int]) -> FlatFst:
    """The acceptor of one sequence of word ids."""
    states = np.arange(len(words))
    return build_fst(states, states + 1, words, words, 0.0, [*[np.inf] * len(words), 0.0])


def acceptor_query(acceptor: pywrapfst.Fst) -> FlatFst:
    """Prepare any acceptor over the index's word ids. Its costs count, and its paths are summed."""
    in_log = acceptor if acceptor.arc_type() == "log" else pywrapfst.arcmap(acceptor, map_type="to_log")
    return from_openfst(pywrapfst.convert(in_log, "vector").rmepsilon(delta=1e-7).arcsort("ilabel"))


def find_spans(index: Index, query: FlatFst, within: Bools | None = None) -> np.ndarray:
    """Each stretch of an utterance that matches, with the summed posterior of the paths on which it does.

    `within` marks the utterances to look in; by default, all.
    """
    if len(query.states) == 0:
        return np.empty(0, SPAN)
    within = np.ones(len(index.places), bool) if within is None else within
    return _compose(index.fst.states, index.fst.arcs, index.occurrences, within, *query)


def find_phrase(index: Index, words: Sequence[int]) -> np.ndarray:
    """Looks only in utterances that hold every word, so that a common first word costs little."""
    within = np.ones(len(index.places), bool)
    for word in words:
        within &= _utterances_with(word, index.fst.states, index.fst.arcs, index.occurrences, len(within))
    return find_spans(index, phrase_query(words), within)


def merge_overlaps(spans: np.ndarray) -> np.ndarray:
    """Sum overlapping spans into hits, which keep the times of their likeliest span.

    The likeliest spans that do not overlap one another lead; every other span joins the leader that it
    overlaps most. So a word said twice in a row stays two hits, however the boundary between them wavers.
    """
    spans = spans[np.lexsort((spans["end"], spans["start"], -spans["posterior"], spans["utterance"]))]
    leaders = _choose_leaders(spans)
    hits = spans[leaders == np.arange(len(spans))]
    totals = np.bincount(leaders, spans["posterior"], minlength=len(spans))
    hits["posterior"] = np.minimum(totals[leaders == np.arange(len(spans))], 1.0)
    return hits


@njit(cache=True)
def _first_arc_from(arcs: np.ndarray, state: np.void, word: int) -> int:
    """The state's first arc whose word is not below `word`."""
    low, high = np.int64(state["first_arc"]), np.int64(state["first_arc"] + state["arc_count"])
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if arcs[middle].ilabel < word else (low, middle)
    return int(low)


@njit(cache=True)
def _utterances_with(
    word: int, states: np.ndarray, arcs: np.ndarray, occurrences: np.ndarray, count: int
) -> Bools:
    holds_word = np.zeros(count, np.bool_)
    for position in range(_first_arc_from(arcs, states[0], word), _first_arc_from(arcs, states[0], word + 1)):
        holds_word[occurrences[arcs[position].olabel].utterance] = True
    return holds_word


@njit(cache=True)
def _compose(
    states: np.ndarray,
    arcs: np.ndarray,
    occurrences: np.ndarray,
    within: Bools,
    query_start: int,
    query_states: np.ndarray,
    query_arcs: np.ndarray,
) -> np.ndarray:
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
        if query_state.arc_count == 0:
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
                position = _first_arc_from(arcs, state, query_arcs[wanted].ilabel)
            elif here > 0 or within[occurrences[arc.olabel].utterance]:
                began = np.int64(occurrences[arc.olabel].start) if here == 0 else first_frame
                for choice in range(wanted, query_end):
                    step = query_arcs[choice]
                    if step.ilabel != arc.ilabel:
                        break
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


@njit(cache=True)
def _choose_leaders(spans: np.ndarray) -> Ints:
    """For spans sorted by utterance and falling posterior, the row of the leader that each joins."""
    leaders = np.arange(len(spans))
    first = 0
    while first < len(spans):
        end = first
        while end < len(spans) and spans[end].utterance == spans[first].utterance:
            end += 1
        heads = [first]
        # The second round places spans again, now that all the leaders are known.
        for _ in range(2):
            for row in range(first + 1, end):
                most = -1
                for head in heads:
                    overlap = min(spans[row].end, spans[head].end) - max(spans[row].start, spans[head].start)
                    if (overlap > 0 or head == row) and overlap > most:
                        most, leaders[row] = overlap, head
                if most < 0:
                    heads.append(row)
        first = end
    return leaders
