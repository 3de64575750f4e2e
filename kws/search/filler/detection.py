"""Detection (section 2.1): one pass of the keyword tree between the filler's forward and backward scores.

A keyword is only ever compared with the filler, so its hypotheses do not depend on the other keywords.
"""

import math

import numpy as np
from numba import njit

from kws.search.filler.index import Scores
from kws.search.filler.network import Network
from kws.units import Floats, Ints

# `ratio` sums the paths of a keyword that overlap. The rest describes the strongest of them.
HYPOTHESIS = np.dtype(
    [
        ("keyword", "<i4"),
        ("start", "<i4"),
        ("end", "<i4"),
        ("root", "<i4"),
        ("tip", "<i4"),
        ("peak", "<f8"),
        ("ratio", "<f8"),
    ],
    align=True,
)
_TOKEN = np.dtype(
    [("mass", "<f8"), ("peak", "<f8"), ("node", "<i4"), ("start", "<i4"), ("root", "<i4")], align=True
)
# A path with less than this share of what a hypothesis needs is not added to one.
NEGLIGIBLE = 0.01


class Detector:
    """Makes a hypothesis where `entry_weight` x p(speech | keyword there) exceeds p(speech | filler)."""

    def __init__(self, network: Network, entry_weight: float, beam: float):
        self.network, self._least_ratio, self._least_mass = network, 1 / entry_weight, math.exp(-beam)
        self._tokens, self._found = np.zeros((2, len(network.senones)), _TOKEN), np.zeros(1024, HYPOTHESIS)

    def detect(self, scores: Scores) -> np.ndarray:
        return self.sweep(scores.before @ self.network.classes, scores.enter, scores.stay, scores.after)

    def sweep(self, entries: Floats, enter: Floats, stay: Floats, after: Floats) -> np.ndarray:
        """`entries` (frames, classes) has the filler's score on entering a root. `Scores` has the rest."""
        network = self.network
        while True:
            count = _sweep(
                network,
                entries,
                enter,
                stay,
                after,
                self._least_mass,
                NEGLIGIBLE * self._least_ratio,
                self._tokens,
                np.full(network.end_keywords.max(initial=0) + 1, -1),
                self._found,
            )
            if count < len(self._found):
                found = self._found[:count]
                return found[found["ratio"] >= self._least_ratio]
            self._found = np.zeros(4 * count, HYPOTHESIS)


@njit(cache=True, nogil=True)
def _sweep(
    network: Network,
    entries: Floats,
    enter: Floats,
    stay: Floats,
    after: Floats,
    least_mass: float,
    least_ratio: float,
    tokens: np.ndarray,
    latest: Ints,
    found: np.ndarray,
) -> int:
    """Fill `found` with hypotheses and return their number, or stop when it is full.

    This is the forward algorithm on the keyword tree, with likelihoods over the filler's. At each frame:

    1. A token enters each root, with the filler's forward score.
    2. Each token stays in its state and moves to its children. Those that meet are summed, and those below
       `least_mass` are dropped.
    3. A token at a keyword's last state, times the filler's backward score, is a likelihood ratio. It is
       added to the keyword's latest hypothesis if they share half their frames, or starts a new one.
    """
    senones, child_bounds, children = network.senones, network.child_bounds, network.children
    roots, root_classes, end_bounds = network.roots, network.root_classes, network.end_bounds
    end_keywords, end_weights, end_phones = network.end_keywords, network.end_weights, network.end_phones
    # The tokens of even and odd frames. A node's slot is where its token is, if it has one.
    slots = np.zeros(len(senones), np.uint32)

    def add(side: int, size: int, node: int, mass: float, start: int, root: int) -> int:
        slot = slots[node]
        if slot >= size or tokens[side, slot].node != node:
            slots[node], token = size, tokens[side, size]
            token.node, token.mass, token.peak, token.start, token.root = node, mass, mass, start, root
            return size + 1
        token = tokens[side, slot]
        token.mass += mass
        if mass > token.peak:
            token.peak, token.start, token.root = mass, start, root
        return size

    size = count = 0
    for frame in range(len(enter)):
        side, old_size, size = frame % 2, size, 0
        for number in range(len(roots)):
            root = roots[number]
            mass = entries[frame, root_classes[number]] * enter[frame, senones[root]]
            if mass > least_mass:
                size = add(side, size, root, mass, frame, root)
        for slot in range(old_size):
            token = tokens[1 - side, slot]
            node = token.node
            mass = token.mass * stay[frame, senones[node]]
            if mass > least_mass:
                size = add(side, size, node, mass, token.start, token.root)
            for arc in range(child_bounds[node], child_bounds[node + 1]):
                mass = token.mass * enter[frame, senones[children[arc]]]
                if mass > least_mass:
                    size = add(side, size, children[arc], mass, token.start, token.root)

        for slot in range(size):
            token = tokens[side, slot]
            node = token.node
            for row in range(end_bounds[node], end_bounds[node + 1]):
                ratio = token.mass * end_weights[row] * after[frame, end_phones[row]]
                if ratio < least_ratio:
                    continue
                keyword = end_keywords[row]
                rival = found[latest[keyword]]
                if latest[keyword] < 0 or not _share_half(rival.start, rival.end, token.start, frame + 1):
                    latest[keyword] = count
                    found[count].keyword = keyword
                    found[count].ratio = found[count].peak = 0.0
                    count += 1
                    if count == len(found):
                        return count
                hypothesis = found[latest[keyword]]
                hypothesis.ratio += ratio
                if ratio > hypothesis.peak:
                    hypothesis.start, hypothesis.end, hypothesis.root, hypothesis.tip = (
                        token.start,
                        frame + 1,
                        token.root,
                        node,
                    )
                    hypothesis.peak = ratio
    return count


@njit(cache=True)
def _share_half(start: int, end: int, other_start: int, other_end: int) -> bool:
    """Whether two spans have at least half of the shorter in common."""
    return 2 * (min(end, other_end) - max(start, other_start)) >= min(end - start, other_end - other_start)
