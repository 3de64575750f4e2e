"""The fuzzy search's forward algorithm in a compact index, begun only at the slots that were proposed.

It weighs a match as `kws.search.fuzzy_kernel` does, which stays apart as the reference to test it against.
"""

import numpy as np
from numba import njit

from kws.search.compact.graphs import SILENCE
from kws.search.compact.tables import from_bfloat, gallop
from kws.search.spans import merge_rows
from kws.units import Floats, Ints

# A partial match. Those at a node are chained, in order of `key`: twice the query's state, plus one if a
# silence came last. `start` is that of the likeliest way here, whose weight is `best`.
MATCH = np.dtype([("weight", "<f4"), ("best", "<f4"), *((name, "<i4") for name in ("key", "start", "next"))])
NO_MATCH, BUFFER_FULL = 0, -1
MAX_WEIGHT = np.float32(1e30)


@njit(cache=True, nogil=True, _nrt=False)
def match_phones(
    nodes: np.ndarray,
    first_nodes: Ints,
    arcs: np.ndarray,
    first_arcs: Ints,
    slots: np.ndarray,
    first_slots: Ints,
    proposed: Ints,
    first_steps: Ints,
    targets: Ints,
    substituting: Floats,
    deleting: Floats,
    inserting: Floats,
    opening: Floats,
    best_opening: Floats,
    floor: float,
    heads: Ints,
    matches: np.ndarray,
    spans: np.ndarray,
) -> int:
    """Fill `spans` with hits, scored by their likelihood ratios, and return their number, or BUFFER_FULL.

    The arguments are a `CompactPhones`'s tables, the slots, a `WeightedQuery`, the least weight of a partial
    match, and scratch. `heads` is all zeros, and has room for the first match at each node of an utterance.
    """
    final_state, least = len(first_steps) - 2, np.float32(floor)
    count = number = utterance = 0
    while number < len(proposed):
        utterance = gallop(first_slots, utterance, len(first_slots), proposed[number] + 1) - 1
        own_nodes, own_arcs = nodes[first_nodes[utterance] :], arcs[first_arcs[utterance] :]
        used, first_span, node, horizon = 1, count, np.int64(slots[proposed[number]].first_node), -1

        while number < len(proposed) and proposed[number] < first_slots[utterance + 1]:
            slot = proposed[number]
            number += 1
            if slot + 1 == first_slots[utterance + 1]:
                continue
            for source in range(slots[slot].first_node, slots[slot + 1].first_node):
                posterior, start = from_bfloat(own_nodes[source].posterior), own_nodes[source].frame
                for arc in own_arcs[own_nodes[source].first_arc : own_nodes[source + 1].first_arc]:
                    reached = posterior * from_bfloat(arc.weight)
                    if reached * best_opening[arc.label] >= least:
                        horizon = max(horizon, arc.target)
                        for step in range(len(targets)):
                            weight = reached * opening[arc.label, step]
                            if weight >= least:
                                used = _add(
                                    heads, matches, used, arc.target, 2 * targets[step], start, weight
                                )

        while node <= horizon:
            place = heads[node]
            while place != NO_MATCH:
                if used == len(matches) or count == len(spans):
                    return BUFFER_FULL
                match = matches[place]
                state, paused, start, so_far = match.key >> 1, match.key & 1, match.start, match.weight
                if state == final_state:
                    span = spans[count]
                    span.utterance, span.start = utterance, start
                    span.end, span.posterior = own_nodes[node].frame, so_far
                    count += 1
                    break
                steps = range(first_steps[state], first_steps[state + 1])
                # Deleting only straight after a phone counts each path once.
                if not paused:
                    for step in steps:
                        weight = so_far * deleting[step]
                        if weight >= least:
                            used = _add(heads, matches, used, node, 2 * targets[step], start, weight)
                for arc in own_arcs[own_nodes[node].first_arc : own_nodes[node + 1].first_arc]:
                    reached = so_far * from_bfloat(arc.weight)
                    if reached < least:
                        continue
                    horizon = max(horizon, arc.target)
                    if arc.label == SILENCE:
                        if not paused:
                            used = _add(heads, matches, used, arc.target, 2 * state + 1, start, reached)
                        continue
                    weight = reached * inserting[arc.label]
                    if weight >= least:
                        used = _add(heads, matches, used, arc.target, 2 * state, start, weight)
                    for step in steps:
                        weight = reached * substituting[arc.label, step]
                        if weight >= least:
                            used = _add(heads, matches, used, arc.target, 2 * targets[step], start, weight)
                place = match.next
            heads[node] = NO_MATCH
            node += 1
        if count > first_span + 1:
            count = _merge_ratios(spans, first_span, count)
    return count


@njit(cache=True, _nrt=False)
def _add(heads: Ints, matches: np.ndarray, used: int, node: int, key: int, start: int, weight: float) -> int:
    """Sum a path into its match, if there is room, and return how many rows are then in use."""
    before, place = NO_MATCH, heads[node]
    while place != NO_MATCH and matches[place].key < key:
        before, place = place, matches[place].next
    if place != NO_MATCH and matches[place].key == key:
        match = matches[place]
        match.weight = min(match.weight + weight, MAX_WEIGHT)
        if weight > match.best:
            match.best, match.start = weight, start
        return used
    if used == len(matches):
        return used
    match = matches[used]
    match.weight = match.best = min(weight, MAX_WEIGHT)
    match.key, match.start, match.next = key, start, place
    if before == NO_MATCH:
        heads[node] = used
    else:
        matches[before].next = used
    return used + 1


@njit(cache=True, _nrt=False)
def _merge_ratios(spans: np.ndarray, first: int, end: int) -> int:
    """`merge_rows` stops a sum at 1, so the ratios go in as shares of their total."""
    total = 0.0
    for span in spans[first:end]:
        total += span.posterior
    for span in spans[first:end]:
        span.posterior /= total
    end = merge_rows(spans, first, end)
    for span in spans[first:end]:
        span.posterior *= total
    return end
