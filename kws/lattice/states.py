"""The HMM states inside a trellis's links: what adaptation and sequence training work from."""

from typing import NamedTuple

import numpy as np
from numba import njit

from kws.lang.graph import NO_SENONE, DecodingGraph
from kws.lang.hmm import Hmm
from kws.lattice.trellis import Trellis
from kws.units import Floats, Ints


class LinkStates(NamedTuple):
    """A row for each frame of each link, in the order of the links."""

    links: Ints
    frames: Ints
    pdfs: Ints


class PdfPosteriors(NamedTuple):
    """Sparse weights of (frame, pdf) pairs."""

    frames: Ints
    pdfs: Ints
    weights: Floats


class StateFinder:
    """Recovers the state sequence of each link, which the decoder does not keep, by aligning it again."""

    def __init__(self, graph: DecodingGraph, hmm: Hmm):
        graph.check_suits(hmm)
        self._hmm = hmm
        self._senones = graph.arcs["senone"].copy()
        arc_into = np.empty(len(graph.states), np.int32)
        arc_into[graph.arcs["target"]] = np.arange(len(graph.arcs))
        arc_into[graph.states["junction"] != 0] = -1
        self._previous_arcs = arc_into[graph.sources()]

    def link_states(self, trellis: Trellis, log_likelihoods: Floats) -> LinkStates:
        starts = trellis.frames[trellis.sources]
        lengths = trellis.frames[trellis.targets] - starts
        hmm = self._hmm
        pdfs = _align_links(
            (trellis.last_arcs, starts, lengths),
            (self._senones, self._previous_arcs),
            (hmm.entry_pdf, hmm.loop_pdf, hmm.loop_cost),
            np.ascontiguousarray(log_likelihoods, np.float32),
        )
        links = np.repeat(np.arange(len(starts), dtype=np.int32), lengths)
        frames = np.arange(len(links)) + (starts - (np.cumsum(lengths) - lengths))[links]
        return LinkStates(links, frames.astype(np.int32), pdfs)


@njit(cache=True)
def _align_links(
    links: tuple[Ints, Ints, Ints], graph: tuple[Ints, Ints], hmm: tuple[Ints, Ints, Floats], scores: Floats
) -> Ints:
    """The pdf of each frame of each link, by Viterbi alignment of the link's HMM states to its frames."""
    last_arcs, starts, lengths = links
    arc_senones, previous_arcs = graph
    entry_pdf, loop_pdf, loop_cost = hmm
    pdfs = np.empty(lengths.sum(), np.int32)
    # A link has no more states than frames. The chain is held last state first.
    chain = np.empty(lengths.max(), np.int32)
    costs = np.empty(len(chain) + 1)
    entered = np.empty(len(chain), np.int64)
    end = 0
    for link in range(len(last_arcs)):
        arc, state_count = last_arcs[link], 0
        while arc >= 0:
            if arc_senones[arc] != NO_SENONE:
                chain[state_count] = arc_senones[arc]
                state_count += 1
            arc = previous_arcs[arc]
        if len(entered) < lengths[link] * state_count:
            entered = np.empty(2 * lengths[link] * state_count, np.int64)

        costs[:state_count], costs[state_count] = np.inf, 0.0
        for step in range(lengths[link]):
            for state in range(state_count):
                senone = chain[state]
                enter = costs[state + 1] - scores[starts[link] + step, entry_pdf[senone]]
                stay = costs[state] + loop_cost[senone] - scores[starts[link] + step, loop_pdf[senone]]
                entered[step * state_count + state] = enter < stay
                costs[state] = min(enter, stay)
            costs[state_count] = np.inf

        state = 0
        for step in range(lengths[link] - 1, -1, -1):
            is_entry = entered[step * state_count + state]
            pdfs[end + step] = entry_pdf[chain[state]] if is_entry else loop_pdf[chain[state]]
            state += is_entry
        end += lengths[link]
    return pdfs
