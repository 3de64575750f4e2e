"""Which of an index's states and output labels belong to each utterance. They lie utterance by utterance."""

import numpy as np
from numba import njit

from kws.search.index import Index
from kws.units import Ints


def first_labels(index: Index) -> Ints:
    """Where each utterance's output labels begin, and where the last end."""
    return 1 + np.searchsorted(index.occurrences["utterance"][1:], np.arange(len(index.places) + 1))


def first_states(index: Index) -> Ints:
    """Where each utterance's states begin, and where the last end. No arc leads from one range to another.

    States that no word leads to or from, as in an utterance of silence, may count as the next utterance's.
    """
    return _first_states(index.fst.states, index.fst.arcs, index.occurrences, len(index.places))


@njit(cache=True)
def _first_states(states: np.ndarray, arcs: np.ndarray, occurrences: np.ndarray, utterances: int) -> Ints:
    last_targets = np.zeros(utterances, np.int64)
    for entry in arcs[: states[0].arc_count]:
        utterance = occurrences[entry.olabel].utterance
        last_targets[utterance] = max(last_targets[utterance], entry.target)
    firsts, number = np.ones(utterances + 1, np.int64), 1
    for utterance, horizon in enumerate(last_targets):
        while number <= horizon:
            first = states[number].first_arc
            for position in range(first, first + states[number].arc_count):
                horizon = max(horizon, arcs[position].target)
            number += 1
        firsts[utterance + 1] = number
    return firsts
