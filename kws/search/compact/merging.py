"""Merge the nodes of a graph that lie at one time, and differ in little but the language model's state."""

import numpy as np
from numba import njit

from kws.ragged import starts_of
from kws.search.compact.graphs import SILENCE, Graph
from kws.units import Floats, Ints


def merge_by_last_word(graph: Graph) -> Graph:
    """Merge the nodes that only one and the same word reaches.

    Every word and every pair of words keeps its posterior. Longer phrases get those of a bigram model.
    """
    durations, count = graph.frames[graph.targets] - graph.frames[graph.sources], len(graph.frames)
    if not count or durations.min() < 0:
        return graph
    last_words = np.zeros(count, np.int64)
    last_words[graph.targets] = graph.labels
    is_last = (graph.labels == last_words[graph.targets]) & (graph.labels != SILENCE)
    is_pure = np.bincount(graph.targets, graph.arc_posteriors * is_last, count) > 0.999 * graph.posteriors
    # An arc that takes no time could become a loop.
    is_pure[graph.sources[durations == 0]] = is_pure[graph.targets[durations == 0]] = False
    keys = np.where(is_pure, graph.frames << 32 | last_words, -1 - np.arange(count))
    _, firsts, groups = np.unique(keys, return_index=True, return_inverse=True)
    return _merged(graph, firsts[groups], np.ones(count))


def merge_by_future(graph: Graph) -> Graph:
    """Merge the nodes from which the same labels lead on, at the same times. No match is gained or lost.

    Once the language model is let off, the paths from such nodes weigh the same but for a factor, which
    moves to the arcs into each. So only the language model's view of what follows a match is blurred.
    """
    first_arcs = starts_of(np.bincount(graph.sources, minlength=len(graph.frames)))
    leaders, log_values = _futures(graph.frames, first_arcs, graph.targets, graph.labels, graph.weights)
    values = np.exp(np.clip(log_values - log_values[leaders], -50, 50))
    totals, masses = (np.bincount(leaders, graph.posteriors * each)[leaders] for each in (values, 1))
    return _merged(graph, leaders, values * masses / totals)


def _merged(graph: Graph, leaders: Ints, gains: Floats) -> Graph:
    """Each node joins its leader, and the arcs into it are multiplied by its gain. Nodes come in time."""
    keys, numbers = np.unique(graph.frames << 32 | leaders, return_inverse=True)
    posteriors = np.bincount(numbers, graph.posteriors).astype(float)
    sources, label_count = numbers[graph.sources], graph.labels.max(initial=0) + 1
    weights = graph.arc_posteriors / posteriors[sources] * gains[graph.targets]
    arcs, rows = np.unique(
        (sources * label_count + graph.labels) * len(keys) + numbers[graph.targets], return_inverse=True
    )
    departures, targets = np.divmod(arcs, max(len(keys), 1))
    sources, labels = np.divmod(departures, label_count)
    return Graph(keys >> 32, posteriors, sources, targets, labels, np.bincount(rows, weights).astype(float))


@njit(cache=True)
def _futures(
    frames: Ints, first_arcs: Ints, targets: Ints, labels: Ints, weights: Floats
) -> tuple[Ints, Floats]:
    """For each node, the last one with the same future, and the log weight of all paths from it.

    Futures are numbered as in a trie: a node's time, and then each of its distinct arcs in sorted order.
    """
    leaders, log_values = np.empty(len(frames), np.int64), np.zeros(len(frames))
    futures, leader_of = {(-1, -1): 0}, {0: 0}
    for node in range(len(frames) - 1, -1, -1):
        arcs = range(first_arcs[node], first_arcs[node + 1])
        future, before = -1 - frames[node], -1
        for step in sorted([labels[arc] << 32 | leaders[targets[arc]] for arc in arcs]):
            if step != before:
                future, before = futures.setdefault((future, step), len(futures)), step
        leaders[node] = leader_of.setdefault(future, node)
        for arc in arcs:
            onward = np.log(weights[arc]) + log_values[targets[arc]]
            log_values[node] = np.logaddexp(log_values[node], onward) if arc > arcs.start else onward
    return leaders, log_values
