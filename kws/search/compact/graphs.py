"""The lattices that an index holds, read back from its FST in a plainer form."""

from collections.abc import Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numba import njit

from kws.search.extents import first_states
from kws.search.index import Index
from kws.units import Bools, Floats, Ints

SILENCE = 0
# No node is less likely, so that one can divide by its posterior.
_TINY = 1e-30


class Graph(NamedTuple):
    """One utterance. A match weighs the posterior of its first node times the weights of its arcs.

    Arcs lead to higher nodes, and are sorted by source. An arc of SILENCE stands for all the ways from the
    end of a word to the start of another that are short enough, so a match takes no two of them in a row.
    """

    frames: Ints
    posteriors: Floats
    sources: Ints
    targets: Ints
    labels: Ints
    weights: Floats

    @classmethod
    def empty(cls) -> "Graph":
        numbers, weights = np.empty(0, np.int64), np.empty(0)
        return cls(numbers, weights, numbers, numbers, numbers, weights)

    @property
    def arc_posteriors(self) -> Floats:
        return self.posteriors[self.sources] * self.weights

    def with_arcs(self, kept: Bools) -> "Graph":
        """Only these arcs, and the nodes that they touch. A match that remains weighs the same."""
        sources, targets = self.sources[kept], self.targets[kept]
        is_used = np.zeros(len(self.frames), bool)
        is_used[sources] = is_used[targets] = True
        numbers = np.cumsum(is_used) - 1
        nodes = self.frames[is_used], self.posteriors[is_used]
        return Graph(*nodes, numbers[sources], numbers[targets], self.labels[kept], self.weights[kept])


def read_graphs(index: Index) -> Iterator[Graph]:
    """A graph for each of the index's places."""
    states, arcs = index.fst.states, index.fst.arcs
    entries, entry_costs = arcs[: states["arc_count"][0]], np.empty(len(index.occurrences), np.float32)
    entry_costs[entries["olabel"]] = entries["cost"]
    for first, end in pairwise(first_states(index).tolist()):
        frames, posteriors, rows = _read(states, arcs, index.occurrences, entry_costs, first, end)
        sources, targets, labels = np.ascontiguousarray(rows[:, :3].T, np.int64)
        graph = Graph(frames, np.maximum(posteriors, _TINY), sources, targets, labels, rows[:, 3].copy())
        yield graph.with_arcs(graph.weights > _TINY)


@njit(cache=True)
def _read(
    states: np.ndarray, arcs: np.ndarray, occurrences: np.ndarray, entry_costs: Floats, first: int, end: int
) -> tuple[Ints, Floats, Floats]:
    """The frames and posteriors of the states from `first` up to `end`, and a row for each arc of a `Graph`.

    A node is numbered by its AFTER state. Its posterior follows from the two costs of any word that leaves
    it; where none does, the words that reach it are summed.
    """
    frames, posteriors = np.zeros(end - first, np.int64), np.zeros(end - first)
    # The first row is there so that an utterance without words has an array too.
    reached, rows = np.zeros(end - first), [(0.0, 0.0, 0.0, 0.0)]
    for node in range(end - first):
        after = states[first + node]
        if after.final == np.inf:
            continue
        if posteriors[node]:
            for target, weight in _after_silences(states, arcs, first, node, reached):
                rows.append((float(node), float(target), float(SILENCE), weight))
        ready = states[arcs[after.first_arc].target]
        for position in range(ready.first_arc, ready.first_arc + ready.arc_count):
            arc = arcs[position]
            heard, target, entry_cost = occurrences[arc.olabel], arc.target - first, entry_costs[arc.olabel]
            frames[node], frames[target] = heard.start, heard.end
            posteriors[node] = np.exp(np.float64(arc.cost) - entry_cost)
            posteriors[target] += np.exp(-np.float64(entry_cost))
            rows.append((float(node), float(target), float(arc.ilabel), np.exp(-np.float64(arc.cost))))
    return frames, posteriors, np.array(rows)[1:]


@njit(cache=True)
def _after_silences(
    states: np.ndarray, arcs: np.ndarray, first: int, source: int, reached: Floats
) -> list[tuple[int, float]]:
    """The nodes where a word may begin after silences from `source`, and the weight of getting there.

    `reached` is scratch, all zeros before and after.
    """
    found = [(0, 0.0)][:0]
    reached[source], number, horizon = 1.0, source, source
    node = source
    while number <= horizon:
        state = states[first + number]
        node = number if state.final < np.inf else node
        if reached[number]:
            # A state's first arc leads to READY, and the others are silences.
            if number != source and states[arcs[state.first_arc].target].arc_count:
                found.append((node, reached[number]))
            for position in range(state.first_arc + 1, state.first_arc + state.arc_count):
                target = arcs[position].target - first
                reached[target] += reached[number] * np.exp(-np.float64(arcs[position].cost))
                horizon = max(horizon, target)
            reached[number] = 0.0
        number += 1
    return found
