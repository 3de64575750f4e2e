"""The paper's own detector (Figure 2): one Viterbi path through some keywords and a loop of monophones.

Unlike `detection`, it lets a keyword hide any other of its group that overlaps it.
"""

import math

import numpy as np
from numba import njit

from kws.search.filler.detection import HYPOTHESIS
from kws.search.filler.index import Scores
from kws.search.filler.loop import PhoneLoop
from kws.search.filler.network import Network
from kws.search.filler.realignment import monophone_mixtures
from kws.units import Floats, Ints

FILLER = -1
_TOKEN = np.dtype([("score", "<f8"), ("node", "<i4"), ("start", "<i4"), ("root", "<i4")], align=True)


class ViterbiDetector:
    """Each of the loop's N phones is entered with the weight 1/N, and a keyword with `entry_weight`."""

    def __init__(self, loop: PhoneLoop, network: Network, group_size: int, entry_weight: float, beam: float):
        """`network` has a tree of its own for each `group_size` keywords."""
        self._network, self._states, self._mixtures = (
            network,
            loop.hmm.states_per_phone,
            monophone_mixtures(loop),
        )
        self._limits = math.log(entry_weight), beam
        self._tokens = np.zeros((2, len(network.senones)), _TOKEN)
        # A group's nodes, and so its roots, come after those of the group before.
        end_nodes = np.repeat(np.arange(len(network.senones)), np.diff(network.end_bounds))
        last_rows = np.flatnonzero(np.diff(network.end_keywords // group_size, append=-1))
        self._root_bounds = np.append(0, np.searchsorted(network.roots, end_nodes[last_rows], "right"))

    def detect(self, scores: Scores) -> np.ndarray:
        loop_enter, loop_stay = (
            np.log((self._mixtures @ each.T).T, order="C") for each in (scores.enter, scores.stay)
        )
        loop_enter[:, :: self._states] -= math.log(loop_enter.shape[1] / self._states)
        likelihoods = np.log(scores.enter), np.log(scores.stay), loop_enter, loop_stay
        return best_paths(
            self._network, self._root_bounds, likelihoods, self._states, self._limits, self._tokens
        )


@njit(cache=True, nogil=True)
def best_paths(
    network: Network,
    root_bounds: Ints,
    likelihoods: tuple[Floats, Floats, Floats, Floats],
    states: int,
    limits: tuple[float, float],
    tokens: np.ndarray,
) -> np.ndarray:
    """A HYPOTHESIS for each keyword on the best path of each group.

    The log `likelihoods` are those of entering and of staying in a senone, and then in a state of the loop.
    All models meet in a hub between frames. `hub` has the best way to it at each time, whose `peak` is the
    score. A keyword's token is dropped once it falls the beam behind the loop, its entry weight included.
    """
    (enter, stay, loop_enter, loop_stay), (log_weight, beam) = likelihoods, limits
    senones, child_bounds, children = network.senones, network.child_bounds, network.children
    slots, hub = np.zeros(len(senones), np.uint32), np.zeros(len(enter) + 1, HYPOTHESIS)
    found, count = np.zeros(64, HYPOTHESIS), 0

    def add(side: int, size: int, node: int, score: float, start: int, root: int) -> int:
        slot = slots[node]
        is_new = slot >= size or tokens[side, slot].node != node
        if is_new or score > tokens[side, slot].score:
            slots[node] = size if is_new else slot
            token = tokens[side, slots[node]]
            token.node, token.score, token.start, token.root = node, score, start, root
        return size + is_new

    for group in range(len(root_bounds) - 1):
        scores, starts = np.full(loop_enter.shape[1], -np.inf), np.zeros(loop_enter.shape[1], np.int32)
        size = 0
        for frame in range(len(enter)):
            entry, best = hub[frame].peak, hub[frame + 1]
            best.peak, best.keyword = -np.inf, FILLER
            floor = -np.inf
            for first in range(0, len(scores), states):
                for state in range(first + states - 1, first - 1, -1):
                    entering = (scores[state - 1] if state > first else entry) + loop_enter[frame, state]
                    scores[state] += loop_stay[frame, state]
                    if entering > scores[state]:
                        scores[state], starts[state] = entering, starts[state - 1] if state > first else frame
                    floor = max(floor, scores[state] - beam)
                if scores[first + states - 1] > best.peak:
                    best.peak, best.start = scores[first + states - 1], starts[first + states - 1]

            side, old_size, size = frame % 2, size, 0
            for root in network.roots[root_bounds[group] : root_bounds[group + 1]]:
                score = entry + log_weight + enter[frame, senones[root]]
                if score > floor:
                    size = add(side, size, root, score, frame, root)
            for slot in range(old_size):
                token = tokens[1 - side, slot]
                score = token.score + stay[frame, senones[token.node]]
                if score > floor:
                    size = add(side, size, token.node, score, token.start, token.root)
                for arc in range(child_bounds[token.node], child_bounds[token.node + 1]):
                    score = token.score + enter[frame, senones[children[arc]]]
                    if score > floor:
                        size = add(side, size, children[arc], score, token.start, token.root)
            for slot in range(size):
                token = tokens[side, slot]
                for row in range(network.end_bounds[token.node], network.end_bounds[token.node + 1]):
                    score = token.score + math.log(network.end_weights[row])
                    if score > best.peak:
                        best.peak, best.keyword, best.start = score, network.end_keywords[row], token.start
                        best.root, best.tip = token.root, token.node

        end = len(enter)
        while end > 0 and hub[end].peak > -np.inf:
            if hub[end].keyword != FILLER:
                if count == len(found):
                    found = np.concatenate((found, found))
                found[count] = hub[end]
                # Likelihoods are over those of the index's filler, so this is a likelihood ratio.
                ratio = math.exp(min(max(hub[end].peak - hub[hub[end].start].peak - log_weight, -80), 80))
                found[count].end, found[count].ratio, found[count].peak = end, ratio, ratio
                count += 1
            end = hub[end].start
    return found[:count].copy()
