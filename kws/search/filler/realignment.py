"""Alignment of hypotheses to their states, with or without boundary realignment (section 3)."""

from typing import Any

import numpy as np
from numba import njit

from kws.search.filler.index import Scores
from kws.search.filler.loop import PhoneLoop
from kws.search.filler.network import Network
from kws.search.filler.states import StateRuns
from kws.units import Floats, Ints


def overlap_ratio(start: Floats, end: Floats, true_start: Floats, true_end: Floats) -> Floats:
    """The time that two spans share, over the time that they cover (eqs. 4 to 6); 0 if they do not meet."""
    cross = np.minimum(end, true_end) - np.maximum(start, true_start)
    return np.maximum(cross, 0) / (np.maximum(end, true_end) - np.minimum(start, true_start))


class Realigner:
    """Figure 3: inside a hypothesis, a loop of monophones may take frames from either end of the keyword.

    Each of its phones costs `phone_cost`. With None there is no loop, and the boundaries stay.
    """

    def __init__(self, loop: PhoneLoop, network: Network, phone_cost: float | None):
        self._network, self._states, self._phone_cost = network, loop.hmm.states_per_phone, phone_cost
        self._mixtures = monophone_mixtures(loop)

    def align(self, hypotheses: np.ndarray, scores: Scores) -> tuple[StateRuns, Ints]:
        """The phones of all hypotheses in a row, and how many each has."""
        mixtures = self._mixtures[:0] if self._phone_cost is None else self._mixtures
        filler_enter, filler_stay = (
            np.ascontiguousarray((mixtures @ each.T).T) for each in (scores.enter, scores.stay)
        )
        filler_enter[:, :: self._states] *= np.exp(-(self._phone_cost or 0))
        return align_hypotheses(
            self._network, hypotheses, scores.enter, scores.stay, filler_enter, filler_stay, self._states
        )


def monophone_mixtures(loop: PhoneLoop) -> Any:
    """A sparse matrix (monophone states, senones): a monophone's state is the mixture of its senones."""
    # A search of a compact index does without scipy, which is slow to import.
    from scipy import sparse

    places, share = loop.hmm.monophone_states, loop.transitions.share
    return sparse.csr_array((share / np.bincount(places, share)[places], (places, np.arange(len(places)))))


def align_hypotheses(
    network: Network,
    hypotheses: np.ndarray,
    enter: Floats,
    stay: Floats,
    filler_enter: Floats,
    filler_stay: Floats,
    states: int,
) -> tuple[StateRuns, Ints]:
    """`Realigner.align`, for a loop whose phones' states have these likelihoods."""
    bounds = np.append(0, np.cumsum(network.depths[hypotheses["tip"]] + 1))
    senones = network.senones[_paths(network.parents, hypotheses, bounds, states)]
    starts, durations = _align(hypotheses, bounds, senones, enter, stay, filler_enter, filler_stay, states)
    runs = StateRuns(*(each.reshape(-1, states) for each in (senones, starts, durations)))
    return runs, np.diff(bounds) // states


@njit(cache=True, nogil=True)
def _paths(parents: Ints, hypotheses: np.ndarray, bounds: Ints, states: int) -> Ints:
    """The nodes of the keyword tree from each hypothesis's root to its tip, one path after another."""
    nodes = np.empty(bounds[-1], np.int32)
    for number in range(len(hypotheses)):
        node = hypotheses[number].tip
        for place in range(bounds[number + 1] - 1, bounds[number] - 1, -1):
            depth = place - bounds[number]
            nodes[place] = node if depth >= states else hypotheses[number].root + depth
            node = parents[node]
    return nodes


@njit(cache=True, nogil=True)
def _align(
    hypotheses: np.ndarray,
    bounds: Ints,
    senones: Ints,
    enter: Floats,
    stay: Floats,
    filler_enter: Floats,
    filler_stay: Floats,
    states: int,
) -> tuple[Ints, Ints]:
    """The first frame and the duration of each state of each hypothesis, by Viterbi search.

    Within a hypothesis's frames, the phone loop runs first, then the keyword's states, then the loop again.
    Likelihoods are relative to the filler's, so their products stay in range.
    """
    starts, durations = np.zeros(len(senones), np.int32), np.zeros(len(senones), np.int32)
    for number in range(len(hypotheses)):
        first, end = hypotheses[number].start, hypotheses[number].end
        chain, length = senones[bounds[number] : bounds[number + 1]], end - first
        leading, leaving = np.zeros(length + 1), np.zeros(length + 1)
        leading[0] = 1.0
        _run_filler(leading, filler_enter[first:end], filler_stay[first:end], states)
        scores, entered = np.zeros(len(chain)), np.zeros((length, len(chain)), np.bool_)
        for step in range(length):
            arriving = leading[step]
            for state in range(len(chain)):
                entering = arriving * enter[first + step, chain[state]]
                staying = scores[state] * stay[first + step, chain[state]]
                arriving = scores[state]
                scores[state], entered[step, state] = max(entering, staying), entering >= staying
            leaving[step + 1] = scores[-1]
        step = _run_filler(leaving, filler_enter[first:end], filler_stay[first:end], states)
        state = len(chain) - 1
        while state >= 0:
            step -= 1
            starts[bounds[number] + state] = first + step
            durations[bounds[number] + state] += 1
            if entered[step, state]:
                state -= 1
    return starts, durations


@njit(cache=True)
def _run_filler(between: Floats, enter: Floats, stay: Floats, states: int) -> int:
    """Raise the scores `between` frames by the loop's paths. Returns where the best to the end set out."""
    scores, origins = np.zeros(enter.shape[1]), np.zeros(enter.shape[1], np.int64)
    origin = 0
    for step in range(len(enter)):
        next_origin = step + 1
        for first in range(0, len(scores), states):
            arriving, arriving_origin = between[step], origin
            for state in range(first, first + states):
                entering, entering_origin = arriving * enter[step, state], arriving_origin
                arriving, arriving_origin = scores[state], origins[state]
                scores[state] *= stay[step, state]
                if entering > scores[state]:
                    scores[state], origins[state] = entering, entering_origin
            last = first + states - 1
            if scores[last] > between[step + 1]:
                between[step + 1], next_origin = scores[last], origins[last]
        origin = next_origin
    return origin
