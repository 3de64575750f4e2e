"""White-listing (Karakos et al., section 3): a wider beam for the paths that are inside a keyword."""

from collections.abc import Collection
from dataclasses import replace

import numpy as np

from kws.lang.graph import BOUNDARY, DecodingGraph
from kws.units import Bools, Ints


def with_head_start(graph: DecodingGraph, words: Collection[str], head_start: float) -> DecodingGraph:
    """Paths gain `head_start` on entering one of the words, and give it back at its end.

    So pruning spares them, and no word's cost in a lattice changes.
    """
    sources, targets, marks = graph.sources(), graph.arcs["target"], graph.arcs["word"]
    listed = np.isin(marks, [number for number, word in enumerate(graph.words) if word in words])
    plain = marks == 0
    before = _reachable(sources[listed], targets[plain], sources[plain], len(graph.states))
    after = _reachable(targets[listed], sources[plain], targets[plain], len(graph.states))
    gain = np.float32(head_start) * (before | after)
    gain[targets[marks == BOUNDARY]] = gain[graph.start] = 0
    states, arcs = graph.states.copy(), graph.arcs.copy()
    arcs["cost"] += gain[sources] - gain[targets]
    states["final"] += gain
    return replace(graph, states=states, arcs=arcs)


def _reachable(starts: Ints, sources: Ints, targets: Ints, state_count: int) -> Bools:
    reached = np.zeros(state_count, bool)
    while len(starts):
        reached[starts] = True
        starts = targets[reached[sources] & ~reached[targets]]
    return reached
