"""Best paths and posteriors. The kernels take any acyclic graph whose arcs are in topological order."""

import numpy as np
from numba import njit

from kws.lattice.lattice import Lattice, Weights
from kws.units import Floats, Ints


def best_path(lattice: Lattice, weights: Weights) -> np.ndarray:
    """The word arcs of the cheapest path, in order."""
    arcs = lattice.arcs
    path = arcs[_cheapest_arcs(arcs["source"], arcs["target"], lattice.costs(weights), len(lattice.frames))]
    return path[path["word"] > 0]


def posteriors_of(lattice: Lattice, weights: Weights) -> Floats:
    """The posterior probability of each arc of the lattice."""
    arcs = lattice.arcs
    return arc_posteriors(arcs["source"], arcs["target"], lattice.costs(weights), lattice.final_costs)


def arc_posteriors(sources: Ints, targets: Ints, costs: Floats, final_costs: Floats) -> Floats:
    """The probability that a path from node 0 takes each arc."""
    forward, backward = forward_backward(sources, targets, costs, final_costs)
    return np.exp(backward[0] - forward[sources] - costs - backward[targets])


@njit(cache=True)
def forward_backward(
    sources: Ints, targets: Ints, costs: Floats, final_costs: Floats
) -> tuple[Floats, Floats]:
    """For each node, the cost of all paths from node 0 to it, and of all from it to an end."""
    forward = np.full(len(final_costs), np.inf)
    forward[0] = 0.0
    for arc in range(len(costs)):
        forward[targets[arc]] = log_add(forward[targets[arc]], forward[sources[arc]] + costs[arc])
    backward = final_costs.astype(np.float64)
    for arc in range(len(costs) - 1, -1, -1):
        backward[sources[arc]] = log_add(backward[sources[arc]], backward[targets[arc]] + costs[arc])
    return forward, backward


@njit(cache=True)
def log_add(first: float, second: float) -> float:
    """The cost of the sum of two probabilities, given their costs."""
    low, high = min(first, second), max(first, second)
    return low if high == np.inf else low - np.log1p(np.exp(low - high))


@njit(cache=True)
def _cheapest_arcs(sources: Ints, targets: Ints, costs: Floats, node_count: int) -> Ints:
    """The numbers of the arcs on the cheapest path from the first node to the last."""
    to_end = np.full(node_count, np.inf)
    to_end[-1] = 0.0
    best_arcs = np.empty(node_count, np.int64)
    for arc in range(len(costs) - 1, -1, -1):
        if costs[arc] + to_end[targets[arc]] <= to_end[sources[arc]]:
            to_end[sources[arc]] = costs[arc] + to_end[targets[arc]]
            best_arcs[sources[arc]] = arc
    path = np.empty(node_count, np.int64)
    node = length = 0
    while node != node_count - 1:
        path[length] = best_arcs[node]
        node = targets[path[length]]
        length += 1
    return path[:length]
