"""The decoder's inner loops: one frame of the beam search, as a few passes over flat lists."""

from typing import Any

import numpy as np
from numba import njit

from kws.lang.graph import NO_SENONE
from kws.units import Floats, Ints

# A path inside an HMM state. `graph_cost` is what it has paid since its last trellis `node`.
TOKEN = np.dtype([("cost", "<f8"), ("graph_cost", "<f4"), ("node", "<i4"), ("arc", "<u4"), ("senone", "<u4")])
# A path that has come along an arc to a graph state, between two frames.
ARRIVAL = np.dtype(
    [("cost", "<f8"), ("graph_cost", "<f4"), ("node", "<i4"), ("arc", "<u4"), ("state", "<u4")]
)
SENONE = np.dtype([("entry", "<f4"), ("loop", "<f4"), ("exit", "<f4")])
# How much of each buffer is in use, and the best token's cost, as the search goes.
SEARCH = np.dtype([*((name, "<i8") for name in ("frame", "tokens", "nodes", "links")), ("best_cost", "<f8")])

HISTOGRAM_BINS = 256
# Tokens are made a little beyond the width that max_active last allowed, so that it can grow again.
WIDTH_MARGIN = 0.5


@njit(cache=True)
def advance(
    progress: np.ndarray,
    graph: tuple[int, np.ndarray, np.ndarray],
    hmm: tuple[Ints, Ints, Floats, Floats],
    log_likelihoods: Floats,
    limits: tuple[float, float, float, int],
    token_buffers: tuple[np.ndarray, Ints, np.ndarray],
    node_buffers: tuple[np.ndarray, Ints, Ints, np.ndarray, np.ndarray],
) -> bool:
    """Viterbi beam search from `progress` on. Returns False, to be called again, if the trellis is full.

    For each frame:

    1. Drop the tokens outside the beam, which narrows to hold `max_active` of them (`_prune`).
    2. Let each take its state's self-loop (`_stay`), and also leave the state (`_leave`).
    3. Where paths meet at a junction, make a trellis node, with a link for each within the lattice beam
       (`_join`). Only the best goes on.
    4. Follow the graph's arcs (`_follow_arcs`). An epsilon arc leads to another junction, and so to step 3.
       Any other enters an HMM state, where the better of the entering and the staying token wins (`_enter`).
    """
    start, states, arcs = graph
    entry_pdf, loop_pdf, loop_cost, exit_cost = hmm
    scale, beam, lattice_beam, max_active = limits
    token_lists, token_of_arc, senone_costs = token_buffers
    arrival_lists, junctions, node_of_state, nodes, links = node_buffers
    entries, visits, joins = token_lists[2], arrival_lists[0], arrival_lists[1]
    junction_counts, search = np.zeros(len(junctions), np.int64), progress[0]
    # The spare last row keeps epsilon arcs out of the HMM states.
    senone_costs[NO_SENONE].entry = np.inf

    while search.frame <= len(log_likelihoods):
        if max(search.nodes, search.links) + len(arcs) + 2 > len(links):
            return False
        previous, tokens = token_lists[search.frame % 2, : search.tokens], token_lists[1 - search.frame % 2]
        width = _width(previous, search.best_cost, beam, max_active)
        cutoff, at_end = search.best_cost + width, search.frame == len(log_likelihoods)
        width = min(beam, width + WIDTH_MARGIN)
        for senone in range(len(entry_pdf)):
            costs = senone_costs[senone]
            costs.exit, costs.entry, costs.loop = scale * exit_cost[senone], np.inf, np.inf
            if not at_end:
                costs.entry = -scale * log_likelihoods[search.frame, entry_pdf[senone]]
                costs.loop = scale * (loop_cost[senone] - log_likelihoods[search.frame, loop_pdf[senone]])

        alive, best_cost = _prune(previous, cutoff, senone_costs)
        token_count = _stay(previous[:alive], senone_costs, best_cost + width, tokens, token_of_arc)
        visit_count, join_count = _leave(previous[:alive], senone_costs, states, arcs, visits, joins)
        if search.frame == 0:
            first = joins[0]
            first.cost, first.graph_cost, first.node, first.arc, first.state = 0.0, 0.0, -1, 0, start
            join_count = 1

        # In order of depth, every path into a junction has arrived before the junction is left.
        junction_counts[:], first_node, entry_count = 0, search.nodes, 0
        epsilon_cutoff = np.inf if at_end else cutoff + WIDTH_MARGIN
        for depth in range(len(junctions)):
            new_node = search.nodes
            _join(joins[:join_count], progress, first_node, lattice_beam, node_of_state, nodes, links)
            for node in range(new_node, search.nodes):
                node_depth = states[np.uint32(nodes[node].state)].depth
                junctions[np.uint32(node_depth), np.uint32(junction_counts[np.uint32(node_depth)])] = node
                junction_counts[np.uint32(node_depth)] += 1
            for number in junctions[depth, : junction_counts[depth]]:
                visit, junction = visits[np.uint32(visit_count)], nodes[number]
                visit.cost, visit.graph_cost, visit.node, visit.state = (
                    junction.cost,
                    0,
                    number,
                    junction.state,
                )
                visit_count += 1
            entered, join_count, best_cost = _follow_arcs(
                visits[:visit_count],
                (states, arcs, senone_costs),
                (best_cost, width, epsilon_cutoff),
                entries[entry_count:],
                joins,
            )
            entry_count, visit_count = entry_count + entered, 0
        search.tokens = _enter(entries[:entry_count], tokens, token_count, token_of_arc)
        search.best_cost = best_cost
        search.frame += 1
    return True


# Whether a path survives is all but random, and a branch that the processor guesses wrong costs more than
# the work. So each step below writes to the end of a list, and only then decides whether to keep that row.
# Indices are unsigned, as numba then spares the test for negative ones.


@njit(cache=True)
def _prune(tokens: np.ndarray, cutoff: float, senone_costs: np.ndarray) -> tuple[int, float]:
    """Move the tokens within the cutoff to the front. Returns their number, and the best cost of staying."""
    count, best_cost = 0, np.inf
    for token in tokens:
        cost = token.cost
        staying = cost + senone_costs[token.senone].loop
        best_cost = staying if staying < best_cost else best_cost
        _set_token(tokens[np.uint32(count)], cost, token.graph_cost, token.node, token.arc, token.senone)
        count = _keep_last_if(count, cost <= cutoff)
    return count, best_cost


@njit(cache=True)
def _stay(
    previous: np.ndarray, senone_costs: np.ndarray, cutoff: float, tokens: np.ndarray, token_of_arc: Ints
) -> int:
    """Put in `tokens` those that are within the cutoff after a self-loop. Returns their number."""
    count = 0
    for token in previous:
        cost = token.cost + senone_costs[token.senone].loop
        _set_token(tokens[np.uint32(count)], cost, token.graph_cost, token.node, token.arc, token.senone)
        token_of_arc[token.arc] = count
        count = _keep_last_if(count, cost < cutoff)
    return count


@njit(cache=True)
def _leave(
    previous: np.ndarray,
    senone_costs: np.ndarray,
    states: np.ndarray,
    arcs: np.ndarray,
    visits: np.ndarray,
    joins: np.ndarray,
) -> tuple[int, int]:
    """Take each token to the end of its arc: among the `joins` at a junction, else among the `visits`."""
    visit_count = join_count = 0
    for token in previous:
        cost, target = token.cost + senone_costs[token.senone].exit, np.uint32(arcs[token.arc].target)
        _set_arrival(visits[np.uint32(visit_count)], cost, token.graph_cost, token.node, token.arc, target)
        _set_arrival(joins[np.uint32(join_count)], cost, token.graph_cost, token.node, token.arc, target)
        is_junction = states[target].junction
        visit_count = _keep_last_if(visit_count, 1 - is_junction)
        join_count = _keep_last_if(join_count, is_junction)
    return visit_count, join_count


@njit(cache=True)
def _join(
    arrivals: np.ndarray,
    progress: np.ndarray,
    first_node: int,
    lattice_beam: float,
    node_of_state: Ints,
    nodes: np.ndarray,
    links: np.ndarray,
) -> None:
    """Link each arrival to its junction's trellis node for this frame, which the first one makes."""
    search = progress[0]
    frame, node_count, link_count = search.frame, search.nodes, search.links
    for arrival in arrivals:
        spare = nodes[np.uint32(node_count)]
        spare.cost, spare.frame, spare.state = np.inf, frame, arrival.state
        # `node_of_state` is never cleared, so its answer counts only if it is a node of this frame and state.
        known: Any = min(max(np.int64(node_of_state[arrival.state]), first_node), node_count)
        number = _select(nodes[np.uint32(known)].state == arrival.state, known, node_count)
        node_of_state[arrival.state] = number
        node_count = _keep_last_if(node_count, number == node_count)
        node, link = nodes[np.uint32(number)], links[np.uint32(link_count)]
        link.source, link.target, link.arc = arrival.node, number, arrival.arc
        link.cost, link.graph_cost = arrival.cost, arrival.graph_cost
        link_count = _keep_last_if(link_count, arrival.cost <= node.cost + lattice_beam)
        node.cost = arrival.cost if arrival.cost < node.cost else node.cost
    search.nodes, search.links = node_count, link_count


@njit(cache=True)
def _follow_arcs(
    visits: np.ndarray,
    tables: tuple[np.ndarray, np.ndarray, np.ndarray],
    limits: tuple[float, float, float],
    entries: np.ndarray,
    joins: np.ndarray,
) -> tuple[int, int, float]:
    """List the paths that enter an HMM state or go on to a junction. Returns their numbers and best cost."""
    states, arcs, senone_costs = tables
    best_cost, width, epsilon_cutoff = limits
    entry_count = join_count = 0
    for visit in visits:
        state = states[visit.state]
        for number in range(np.uint32(state.first_arc), np.uint32(state.end_arc)):
            arc = arcs[number]
            cost, graph_cost = visit.cost + arc.cost, visit.graph_cost + arc.cost
            _set_arrival(joins[np.uint32(join_count)], cost, graph_cost, visit.node, number, arc.target)
            join_count = _keep_last_if(join_count, (arc.senone == NO_SENONE) & (cost <= epsilon_cutoff))
            cost += senone_costs[arc.senone].entry
            _set_token(entries[np.uint32(entry_count)], cost, graph_cost, visit.node, number, arc.senone)
            entry_count = _keep_last_if(entry_count, cost < best_cost + width)
            best_cost = cost if cost < best_cost else best_cost
    return entry_count, join_count, best_cost


@njit(cache=True)
def _enter(entries: np.ndarray, tokens: np.ndarray, count: int, token_of_arc: Ints) -> int:
    """Put each entry in its HMM state, unless a better token has stayed there. Returns the tokens' number."""
    discarded, stayed = len(tokens) - 1, count
    for entry in entries:
        # `token_of_arc` is never cleared, so its answer counts only if that token is on this arc.
        known: Any = min(np.int64(token_of_arc[entry.arc]), stayed)
        rival = tokens[np.uint32(known)]
        is_taken = (rival.arc == entry.arc) & (known < stayed)
        place = _select(is_taken, _select(entry.cost < rival.cost, known, discarded), count)
        _set_token(
            tokens[np.uint32(place)], entry.cost, entry.graph_cost, entry.node, entry.arc, entry.senone
        )
        count = _keep_last_if(count, not is_taken)
    return count


@njit(cache=True, inline="always")
def _keep_last_if(length: int, condition: int) -> int:
    """A list's length, with the row just written past its end if the condition holds. It has no branch."""
    return length + condition


@njit(cache=True, inline="always")
def _select(condition: bool, if_true: int, if_false: int) -> int:
    """`if_true if condition else if_false`, without a branch."""
    return if_false + condition * (if_true - if_false)


@njit(cache=True, inline="always")
def _set_token(token: Any, cost: float, graph_cost: float, node: int, arc: int, senone: int) -> None:
    token.cost, token.graph_cost, token.node, token.arc, token.senone = cost, graph_cost, node, arc, senone


@njit(cache=True, inline="always")
def _set_arrival(arrival: Any, cost: float, graph_cost: float, node: int, arc: int, state: int) -> None:
    arrival.cost, arrival.graph_cost, arrival.node = cost, graph_cost, node
    arrival.arc, arrival.state = arc, state


@njit(cache=True)
def _width(tokens: np.ndarray, best_cost: float, beam: float, max_active: int) -> float:
    """The beam, narrowed by a histogram of costs where it would hold more than `max_active` tokens."""
    if len(tokens) <= max_active:
        return beam
    counts = np.zeros(HISTOGRAM_BINS + 1, np.int32)
    bins_per_cost = HISTOGRAM_BINS / beam
    for token in tokens:
        counts[min(int((token.cost - best_cost) * bins_per_cost), HISTOGRAM_BINS)] += 1
    kept = 0
    for full_bins in range(1, HISTOGRAM_BINS):
        kept += counts[full_bins - 1]
        if kept >= max_active:
            return full_bins / bins_per_cost
    return beam
