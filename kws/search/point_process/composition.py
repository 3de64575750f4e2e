"""Compose a lattice with an n-gram model, and prune it."""

from typing import NamedTuple

import numpy as np
from numba import njit

from kws.formats.arpa import NgramModel
from kws.lang.dictionary import Dictionary
from kws.lang.grammar import grammar_fst
from kws.lattice.lattice import LATTICE_ARC, Lattice, Weights
from kws.units import Bools, Floats, Ints


class Grammar(NamedTuple):
    """G, with each state's arcs sorted by word. The last is its backoff, taken only where no other fits."""

    start: int
    first_arcs: Ints
    words: Ints
    targets: Ints
    costs: Floats
    final_costs: Floats

    @classmethod
    def of_model(cls, model: NgramModel, dictionary: Dictionary) -> "Grammar":
        fst = grammar_fst(model, dictionary)
        counts = fst.states["arc_count"].astype(np.int64)
        arcs = fst.arcs[np.lexsort((fst.arcs["ilabel"], np.repeat(np.arange(len(counts)), counts)))]
        words, targets, costs = (np.ascontiguousarray(arcs[name]) for name in ("ilabel", "target", "cost"))
        return cls(
            int(fst.start), np.append(0, counts.cumsum()), words, targets, costs, fst.states["final"].copy()
        )


def prune(lattice: Lattice, weights: Weights, beam: float) -> Lattice:
    """Keep the arcs of paths that are within `beam` of the best."""
    kept = _within_beam(lattice.arcs, lattice.costs(weights), len(lattice.frames), beam)
    return Lattice.of_arcs(lattice.frames, lattice.arcs[kept], lattice.frame_shift)


def compose(
    lattice: Lattice, grammar: Grammar, weights: Weights, beam: float, most_histories: int
) -> Lattice:
    """Split each node by the histories that reach it, and replace the graph costs by the grammar's.

    The grammar must know every word. A node keeps its best histories, within `beam` of the best.
    """
    arcs = lattice.arcs[np.argsort(lattice.arcs["target"], kind="stable")]
    nodes, links, costs = _expand(arcs, grammar, 1 / weights.lm_weight, float(beam), most_histories)
    composed = np.empty(len(links), LATTICE_ARC)
    composed["source"], composed["target"], composed["graph_cost"] = links[:, 0], links[:, 1], costs
    for name in ("word", "acoustic_cost"):
        composed[name] = arcs[name][links[:, 2]]
    return Lattice.of_arcs(lattice.frames[nodes], composed, lattice.frame_shift)


@njit(cache=True)
def _within_beam(arcs: np.ndarray, costs: Floats, node_count: int, beam: float) -> Bools:
    forward, backward = np.full(node_count, np.inf), np.full(node_count, np.inf)
    forward[0] = backward[-1] = 0.0
    for number in range(len(arcs)):
        arc = arcs[number]
        forward[arc.target] = min(forward[arc.target], forward[arc.source] + costs[number])
    kept = np.empty(len(arcs), np.bool_)
    for number in range(len(arcs) - 1, -1, -1):
        arc = arcs[number]
        backward[arc.source] = min(backward[arc.source], backward[arc.target] + costs[number])
        kept[number] = forward[arc.source] + costs[number] + backward[arc.target] <= forward[-1] + beam + 1e-6
    return kept


@njit(cache=True)
def _follow(grammar: Grammar, state: int, word: int) -> tuple[int, float]:
    """The grammar's state after the word, and the cost of getting there, backing off where need be."""
    cost = 0.0
    while word:
        low, high = grammar.first_arcs[state], grammar.first_arcs[state + 1] - 1
        backoff = high
        while low < high:
            middle = (low + high) // 2
            low, high = (middle + 1, high) if grammar.words[middle] < word else (low, middle)
        if grammar.words[low] == word:
            return int(grammar.targets[low]), cost + grammar.costs[low]
        state, cost = grammar.targets[backoff], cost + grammar.costs[backoff]
    return state, cost


@njit(cache=True)
def _final_cost(grammar: Grammar, state: int) -> float:
    cost = 0.0
    while grammar.final_costs[state] == np.inf:
        backoff = grammar.first_arcs[state + 1] - 1
        state, cost = grammar.targets[backoff], cost + grammar.costs[backoff]
    return cost + grammar.final_costs[state]


@njit(cache=True)
def _expand(
    arcs: np.ndarray, grammar: Grammar, acoustic_scale: float, beam: float, most_histories: int
) -> tuple[Ints, Ints, Floats]:
    """Each new node's old one, rows of (source, target, old arc), and their graph costs.

    Arcs come sorted by target. For each old node in turn, every arc into it is followed from each surviving
    history of its source, and each grammar state reached becomes a new node. The best of those survive.
    """
    last_node = arcs[-1].target
    nodes, states, forward = [0], [grammar.start], [0.0]
    # Old node n became the new ones from firsts[n] up to firsts[n + 1]; those above limits[n] go no further.
    firsts, limits = np.zeros(last_node + 2, np.int64), np.full(last_node + 1, np.inf)
    firsts[1] = 1
    newest_with_state = np.zeros(len(grammar.final_costs), np.int64)
    links, costs = [(0, 0, 0)][:0], [0.0][:0]
    number = 0
    for node in range(1, last_node + 1):
        while number < len(arcs) and arcs[number].target == node:
            arc = arcs[number]
            for source in range(firsts[arc.source], firsts[arc.source + 1]):
                if forward[source] > limits[arc.source]:
                    continue
                state, cost = _follow(grammar, states[source], np.int64(arc.word))
                if node == last_node:
                    state, cost = 0, cost + _final_cost(grammar, state)
                if newest_with_state[state] < firsts[node]:
                    newest_with_state[state] = len(nodes)
                    nodes.append(node)
                    states.append(state)
                    forward.append(np.inf)
                target = newest_with_state[state]
                reached = forward[source] + cost + acoustic_scale * arc.acoustic_cost
                forward[target] = min(forward[target], reached)
                links.append((source, target, number))
                costs.append(cost)
            number += 1
        firsts[node + 1] = len(nodes)
        ranked = np.sort(np.array(forward[firsts[node] :]))
        limits[node] = min(ranked[0] + beam, ranked[:most_histories][-1])
    return np.array(nodes), np.array(links), np.array(costs)
