"""The kernels that lay lattices out as the index's states and arcs. `kws.search.index` gives the layout."""

import numpy as np
from numba import njit

from kws.formats.fst import ARC, STATE
from kws.units import Bools, Floats, Ints

# Row n says where the word with output label n was heard.
OCCURRENCE = np.dtype([("utterance", "<i4"), ("start", "<i4"), ("end", "<i4")])


@njit(cache=True)
def _word_ends(frames: Ints, arcs: np.ndarray, is_word: Bools, gap_frames: int) -> tuple[Ints, Ints]:
    """For each node, a row of the times when the last word may have ended, and their number.

    The first is the node's time (AFTER); the rest are where silences that reach the node began. There
    are at most gap_frames + 1 of those, which keeps the index linear in size.
    """
    ends, counts = np.empty((len(frames), gap_frames + 2), np.int32), np.ones(len(frames), np.int64)
    for node in range(len(frames)):
        ends[node, 0] = frames[node]
    for arc in arcs:
        if not is_word[arc.word] and arc.target != len(frames) - 1:
            for offset in range(counts[arc.source]):
                began = ends[arc.source, offset]
                is_short = 0 <= frames[arc.target] - began <= gap_frames
                if is_short and not _gap_offset(ends, counts, arc.target, began):
                    ends[arc.target, counts[arc.target]] = began
                    counts[arc.target] += 1
    return ends, counts


@njit(cache=True)
def lattice_factors(
    frames: Ints,
    arcs: np.ndarray,
    is_word: Bools,
    node_costs: Floats,
    arc_costs: Floats,
    gap_frames: int,
    utterance: int,
    first_state: int,
    first_label: int,
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """One lattice's states, their arcs, the start state's arcs to them, and the occurrences of its labels.

    Each node becomes an AFTER state, a state for each silence that may reach it, and a READY state. Each word
    arc is written twice: from READY with its cost given the node, and from the start with its posterior.
    """
    ends, counts = _word_ends(frames, arcs, is_word, gap_frames)
    # A node's states lie together: AFTER, one for each gap, then READY.
    after = np.zeros(len(frames) + 1, np.int64)
    most_arcs = 0
    for node in range(len(frames)):
        after[node + 1] = after[node] + counts[node] + 1
        most_arcs += counts[node]
    for arc in arcs:
        most_arcs += 1 if is_word[arc.word] else counts[arc.source]
    states, inner = np.empty(after[-1], STATE), np.empty(most_arcs, ARC)
    entries, heard = np.empty(len(arcs), ARC), np.empty(len(arcs), OCCURRENCE)

    first = end = inner_count = word_count = 0
    for node in range(len(frames)):
        first = end
        while end < len(arcs) and arcs[end].source == node:
            end += 1
        ready = after[node + 1] - 1
        for offset in range(counts[node]):
            before = inner_count
            _set_arc(inner[inner_count], 0, 0, 0.0, first_state + ready)
            inner_count += 1
            for number in range(first, end):
                target = arcs[number].target
                gap = (
                    0 if is_word[arcs[number].word] else _gap_offset(ends, counts, target, ends[node, offset])
                )
                if gap:
                    _set_arc(inner[inner_count], 0, 0, arc_costs[number], first_state + after[target] + gap)
                    inner_count += 1
            epsilons = inner_count - before
            _set_state(states[after[node] + offset], np.inf if offset else 0.0, epsilons, epsilons)
        before = inner_count
        for number in range(first, end):
            word, target = arcs[number].word, arcs[number].target
            if is_word[word]:
                label, state, cost = first_label + word_count, first_state + after[target], arc_costs[number]
                _set_arc(inner[inner_count], word, label, cost, state)
                _set_arc(entries[word_count], word, label, node_costs[node] + cost, state)
                row = heard[word_count]
                row.utterance, row.start, row.end = utterance, frames[node], frames[target]
                inner_count, word_count = inner_count + 1, word_count + 1
        _set_state(states[ready], np.inf, inner_count - before, 0)
    return states, inner[:inner_count], entries[:word_count], heard[:word_count]


@njit(cache=True, inline="always")
def _gap_offset(ends: Ints, counts: Ints, node: int, began: int) -> int:
    """Which of the node's states is for a silence that began then; 0 if none."""
    found = 0
    for offset in range(1, counts[node]):
        if ends[node, offset] == began:
            found = offset
    return found


@njit(cache=True, inline="always")
def _set_arc(arc: np.void, word: int, label: int, cost: float, target: int) -> None:
    arc["ilabel"], arc["olabel"], arc["cost"], arc["target"] = word, label, cost, target


@njit(cache=True, inline="always")
def _set_state(state: np.void, final: float, arc_count: int, epsilons: int) -> None:
    state["final"], state["arc_count"] = final, arc_count
    state["input_epsilons"] = state["output_epsilons"] = epsilons
