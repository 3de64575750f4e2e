"""Viterbi beam search that keeps the alternatives which a lattice needs.

Inside a run of HMM states with no junction only the best token survives, so a word's rivals are kept but
most of its mere shifts in time are not (the phone-pair approximation of Ljolje, Pereira and Riley, 1999).
"""

import numpy as np
from numba import njit
from pydantic import Field

from kws.errors import InputError
from kws.lang.graph import NO_SENONE, DecodingGraph
from kws.lang.hmm import Hmm
from kws.lattice.trellis import LINK, NODE, Trellis, prune_trellis
from kws.options import Options
from kws.units import Floats, Ints

# A path inside an HMM state. `graph_cost` is what it has paid since its last trellis `node`.
TOKEN = np.dtype([("cost", "<f8"), ("graph_cost", "<f4"), ("node", "<i4"), ("arc", "<i4"), ("senone", "<i4")])
# A path at a graph state, between two frames. Visits of equal depth are chained by `next`.
VISIT = np.dtype([("cost", "<f8"), ("graph_cost", "<f4"), ("node", "<i4"), ("state", "<i4"), ("next", "<i4")])
SENONE = np.dtype([("entry", "<f4"), ("loop", "<f4"), ("exit", "<f4")])
# How much of each buffer is in use, and the limits in force, as the search goes.
SEARCH = np.dtype(
    [(name, "<i8") for name in ("frame", "tokens", "visits", "nodes", "links")]
    + [(name, "<f8") for name in ("best_cost", "width", "lattice_beam")]
)

HISTOGRAM_BINS = 256
# Tokens are made a little beyond the width that max_active last allowed, so that it can grow again.
WIDTH_MARGIN = 0.5
RETRY_FACTORS = (1, 2, 4)


class BeamOptions(Options):
    beam: float = Field(default=13.0, gt=0)
    """Paths that cost this much more than the best are dropped."""
    lattice_beam: float = Field(default=9.0, ge=0)
    """The lattice keeps the paths that end within this much of the best."""
    max_active: int = Field(default=5000, ge=1)
    """The beam narrows so as to keep about this many HMM states alive."""


class Decoder:
    def __init__(self, graph: DecodingGraph, hmm: Hmm, options: BeamOptions, acoustic_scale: float):
        graph.check_suits(hmm)
        self.graph, self.hmm, self.options, self.acoustic_scale = graph, hmm, options, acoustic_scale
        # Sized for the worst case; pages that are never touched cost nothing.
        self._tokens = np.empty((2, len(graph.arcs)), TOKEN)
        self._visits = np.empty(len(graph.states), VISIT)
        self._token_of_arc = np.zeros(len(graph.arcs), np.int32)
        self._visit_of_state = np.zeros(len(graph.states), np.int32)
        self._first_visits = np.empty(graph.states["depth"].max() + 1, np.int32)
        self._nodes = np.empty(2 * len(graph.arcs), NODE)
        self._links = np.empty(2 * len(graph.arcs), LINK)

    def decode(self, log_likelihoods: Floats) -> Trellis | None:
        """Search (frames, pdfs) log-likelihoods. None if no path reaches the end, even in a wider beam."""
        if log_likelihoods.shape[1] != self.hmm.pdf_count:
            raise InputError(
                f"got scores for {log_likelihoods.shape[1]} pdfs; the model has {self.hmm.pdf_count}"
            )
        log_likelihoods = np.ascontiguousarray(log_likelihoods, np.float32)
        for factor in RETRY_FACTORS:
            trellis = self._search(
                log_likelihoods, factor * self.options.beam, factor * self.options.max_active
            )
            if trellis is not None:
                return trellis
        return None

    def _search(self, log_likelihoods: Floats, beam: float, max_active: int) -> Trellis | None:
        graph, hmm, options = self.graph, self.hmm, self.options
        progress = np.zeros(1, SEARCH)
        progress["lattice_beam"] = options.lattice_beam
        while not _advance(
            progress,
            (graph.start, graph.states, graph.arcs),
            (hmm.entry_pdf, hmm.loop_pdf, hmm.loop_cost, hmm.exit_cost),
            log_likelihoods,
            (self.acoustic_scale, float(beam), max_active),
            (self._tokens, self._token_of_arc, np.empty(len(hmm.entry_pdf), SENONE)),
            (self._visits, self._visit_of_state, self._first_visits, self._nodes, self._links),
        ):
            self._nodes = _doubled(self._nodes, progress["nodes"][0])
            self._links = _doubled(self._links, progress["links"][0])
        nodes, links = self._nodes[: progress["nodes"][0]], self._links[: progress["links"][0]]
        return prune_trellis(
            nodes, links, graph, len(log_likelihoods), self.acoustic_scale, options.lattice_beam
        )


def _doubled(buffer: np.ndarray, used: int) -> np.ndarray:
    larger = np.empty(2 * len(buffer), buffer.dtype)
    larger[:used] = buffer[:used]
    return larger


@njit(cache=True)
def _advance(
    progress: np.ndarray,
    graph: tuple[int, np.ndarray, np.ndarray],
    hmm: tuple[Ints, Ints, Floats, Floats],
    log_likelihoods: Floats,
    limits: tuple[float, float, int],
    token_buffers: tuple[np.ndarray, Ints, np.ndarray],
    visit_buffers: tuple[np.ndarray, Ints, Ints, np.ndarray, np.ndarray],
) -> bool:
    """Search on from `progress`. Returns False, to be called again, when the trellis needs more room."""
    start, states, arcs = graph
    entry_pdf, loop_pdf, loop_cost, exit_cost = hmm
    scale, beam, max_active = limits
    token_pair, token_of_arc, senone_costs = token_buffers
    visits, visit_of_state, first_visits, nodes, links = visit_buffers
    search = progress[0]

    # The two steps are closures because numba inlines those without counting references to the arrays.
    def occupy(tokens: np.ndarray, arc: int, senone: int, cost: float, graph_cost: float, node: int) -> None:
        """Put a path in an HMM state for this frame, unless a better one is there."""
        if cost < search.best_cost + search.width:
            search.best_cost = min(search.best_cost, cost)
            place = token_of_arc[arc]
            if place >= search.tokens or tokens[place].arc != arc:
                place = token_of_arc[arc] = search.tokens
                search.tokens += 1
                tokens[place].arc, tokens[place].senone, tokens[place].cost = arc, senone, np.inf
            token = tokens[place]
            if cost < token.cost:
                token.cost, token.graph_cost, token.node = cost, graph_cost, node

    def arrive(target: int, arc: int, cost: float, graph_cost: float, node: int) -> None:
        """Bring a path to a graph state. At a junction it joins a trellis node, by a link of its own."""
        state = states[target]
        place = visit_of_state[target] if state.junction else search.visits
        if place >= search.visits or visits[place].state != target:
            place = search.visits
            search.visits += 1
            visit = visits[place]
            visit.state, visit.cost, visit.graph_cost, visit.node = target, cost, graph_cost, node
            visit.next, first_visits[state.depth] = first_visits[state.depth], place
            if state.junction:
                visit_of_state[target] = place
                visit.graph_cost, visit.node = 0.0, search.nodes
                search.nodes += 1
                nodes[visit.node].frame, nodes[visit.node].state = search.frame, target
        visit = visits[place]
        if state.junction and cost <= visit.cost + search.lattice_beam:
            visit.cost = nodes[visit.node].cost = min(visit.cost, cost)
            link = links[search.links]
            search.links += 1
            link.source, link.target, link.arc, link.cost, link.graph_cost = (
                node,
                visit.node,
                arc,
                cost,
                graph_cost,
            )

    while search.frame <= len(log_likelihoods):
        if max(search.nodes, search.links) + len(arcs) + 1 > len(links):
            return False
        previous, tokens = token_pair[search.frame % 2, : search.tokens], token_pair[1 - search.frame % 2]
        width = _width(previous, search.best_cost, beam, max_active)
        cutoff = search.best_cost + width
        at_end = search.frame == len(log_likelihoods)
        search.tokens = search.visits = 0
        search.best_cost, search.width = np.inf, min(beam, width + WIDTH_MARGIN)
        first_visits[:] = -1

        for senone in range(len(senone_costs)):
            costs = senone_costs[senone]
            costs.exit, costs.entry, costs.loop = scale * exit_cost[senone], np.inf, np.inf
            if not at_end:
                costs.entry = -scale * log_likelihoods[search.frame, entry_pdf[senone]]
                costs.loop = scale * (loop_cost[senone] - log_likelihoods[search.frame, loop_pdf[senone]])
        # Knowing a good cost from the outset saves making tokens that would only be pruned.
        for token in previous:
            search.best_cost = min(search.best_cost, token.cost + senone_costs[token.senone].loop)

        if search.frame == 0:
            arrive(start, -1, 0.0, 0.0, -1)
        for token in previous:
            if token.cost <= cutoff:
                costs = senone_costs[token.senone]
                occupy(tokens, token.arc, token.senone, token.cost + costs.loop, token.graph_cost, token.node)
                arrive(
                    arcs[token.arc].target, token.arc, token.cost + costs.exit, token.graph_cost, token.node
                )

        # In order of depth, every path into a state has arrived before the state is left.
        for depth in range(len(first_visits)):
            place = first_visits[depth]
            while place >= 0:
                visit = visits[place]
                for number in range(states[visit.state].first_arc, states[visit.state].end_arc):
                    arc = arcs[number]
                    cost, graph_cost = visit.cost + arc.cost, visit.graph_cost + arc.cost
                    if arc.senone != NO_SENONE:
                        occupy(
                            tokens,
                            number,
                            arc.senone,
                            cost + senone_costs[arc.senone].entry,
                            graph_cost,
                            visit.node,
                        )
                    elif cost <= cutoff + WIDTH_MARGIN or at_end:
                        arrive(arc.target, number, cost, graph_cost, visit.node)
                place = visit.next
        search.frame += 1
    return True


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
