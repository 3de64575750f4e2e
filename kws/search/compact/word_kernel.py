"""Match an acceptor of words in a compact index, by joining the runs of its words on their nodes."""

import numpy as np
from numba import njit

from kws.search.compact.tables import from_bfloat, gallop
from kws.search.spans import merge_rows, sum_equal
from kws.units import Ints

# An arc of the query. Its word's runs that are still ahead are those from `run` up to `end`. `final` is the
# final weight of its target, and `goes_on` says whether any step leaves that.
STEP = np.dtype(
    [
        *((name, "<i8") for name in ("source", "target", "run", "end", "goes_on")),
        *((name, "<f8") for name in ("weight", "final")),
    ]
)
# A partial match. Those at one state of the query and one node are chained, and differ in their first frame.
MATCH = np.dtype([("weight", "<f8"), *((name, "<i4") for name in ("state", "node", "start", "next"))])
NO_MATCH, BUFFER_FULL = 0, -1
# This row stands in for the match that has yet to read a word. The others come after it.
_BEGINNING = 1
_UNREACHED = 2**31


@njit(cache=True, nogil=True, _nrt=False)
def match_words(
    nodes: np.ndarray,
    first_nodes: Ints,
    arcs: np.ndarray,
    first_arcs: Ints,
    utterances: Ints,
    silent_runs: int,
    tried: Ints,
    merge: bool,
    steps: np.ndarray,
    earliest: Ints,
    heads: Ints,
    matches: np.ndarray,
    spans: np.ndarray,
) -> int:
    """Fill `spans` with the matches in the utterances `tried`, and return their number, or BUFFER_FULL.

    `steps` come in order of their sources, and are used up. `heads` is all zeros, and has room for the first
    match at each query state and node, and `earliest` has room for a node at each state.
    The first `silent_runs` runs are those of silence.
    """
    count = silent_run = 0
    for utterance in tried:
        if not _may_match(arcs, first_arcs, utterances, utterance, steps, earliest):
            continue
        own_nodes, first_span = nodes[first_nodes[utterance] :], count
        used, horizon, paused = _BEGINNING + 1, 0, 0
        for step in steps:
            if step.source > horizon:
                break
            if (
                earliest[step.source] == _UNREACHED
                or step.run == step.end
                or utterances[step.run] != utterance
            ):
                continue
            if step.source != paused:
                paused, silent_run = step.source, gallop(utterances, silent_run, silent_runs, utterance)
                if silent_run < silent_runs and utterances[silent_run] == utterance:
                    silences = arcs[first_arcs[silent_run] : first_arcs[silent_run + 1]]
                    used = _cross_silences(silences, paused, earliest[paused], heads, matches, used)
            for arc in arcs[first_arcs[step.run] : first_arcs[step.run + 1]]:
                place = heads[step.source, arc.source]
                if not step.source:
                    node, match, place = own_nodes[arc.source], matches[_BEGINNING], _BEGINNING
                    match.weight, match.start, match.next = from_bfloat(node.posterior), node.frame, NO_MATCH
                while place != NO_MATCH:
                    if used == len(matches) or count == len(spans):
                        return BUFFER_FULL
                    match = matches[place]
                    weight = match.weight * from_bfloat(arc.weight) * step.weight
                    if step.final:
                        span = spans[count]
                        span.utterance, span.start = utterance, match.start
                        span.end, span.posterior = own_nodes[arc.target].frame, weight * step.final
                        count += 1
                    if step.goes_on:
                        used = _add(heads, matches, used, step.target, arc.target, match.start, weight)
                        horizon = max(horizon, step.target)
                    place = match.next
        if used == len(matches):
            return BUFFER_FULL
        for match in matches[_BEGINNING + 1 : used]:
            heads[match.state, match.node] = NO_MATCH
        if count > first_span + 1:
            count = sum_equal(spans, first_span, count)
        if merge and count > first_span:
            count = merge_rows(spans, first_span, count)
    return count


@njit(cache=True, _nrt=False)
def _may_match(
    arcs: np.ndarray, first_arcs: Ints, utterances: Ints, utterance: int, steps: np.ndarray, earliest: Ints
) -> bool:
    """Whether the words come in the query's order at all, which is seen without reading nodes or silences.

    It moves the steps on to the utterance, and notes the earliest node at which each state may be reached.
    """
    for state in range(len(earliest)):
        earliest[state] = _UNREACHED if state else 0
    may_end = False
    for step in steps:
        start = earliest[step.source]
        if start == _UNREACHED:
            continue
        step.run = gallop(utterances, step.run, step.end, utterance)
        if step.run < step.end and utterances[step.run] == utterance:
            least = np.int64(_UNREACHED)
            for arc in arcs[first_arcs[step.run] : first_arcs[step.run + 1]]:
                least = min(least, np.int64(arc.target if arc.source >= start else _UNREACHED))
            earliest[step.target] = min(earliest[step.target], least)
            may_end |= least != _UNREACHED and step.final > 0
    return may_end


@njit(cache=True, _nrt=False)
def _cross_silences(
    silences: np.ndarray, state: int, earliest: int, heads: Ints, matches: np.ndarray, used: int
) -> int:
    """Carry a state's matches across one silence. Going backwards, none can cross a second."""
    for arc in silences[::-1]:
        if arc.source < earliest:
            break
        place = heads[state, arc.source]
        while place != NO_MATCH and used < len(matches):
            match = matches[place]
            weight = match.weight * from_bfloat(arc.weight)
            used, place = _add(heads, matches, used, state, arc.target, match.start, weight), match.next
    return used


@njit(cache=True, _nrt=False)
def _add(
    heads: Ints, matches: np.ndarray, used: int, state: int, node: int, start: int, weight: float
) -> int:
    """Sum a path into its match, and return how many rows are then in use."""
    place = heads[state, node]
    while place != NO_MATCH and matches[place].start != start:
        place = matches[place].next
    if place != NO_MATCH:
        matches[place].weight += weight
        return used
    match = matches[used]
    match.weight, match.state, match.node, match.start = weight, state, node, start
    match.next, heads[state, node] = heads[state, node], used
    return used + 1
