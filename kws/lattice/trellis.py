"""The decoder's raw lattice, whose links are runs of HMM states, and the word lattice that it implies."""

import heapq
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from kws.lang.graph import BOUNDARY, DecodingGraph
from kws.lattice.lattice import LATTICE_ARC, Lattice
from kws.units import Bools, Floats, Ints, Seconds

# What the decoder records. A `cost` is that of the best path from the start, through the node or the link.
NODE = np.dtype([("cost", "<f8"), ("frame", "<i4"), ("state", "<i4")])
LINK = np.dtype(
    [("cost", "<f8"), ("graph_cost", "<f4"), ("source", "<i4"), ("target", "<i4"), ("arc", "<i4")]
)

# Rounding must not prune the best path itself, even from a lattice beam of zero.
TOLERANCE = 1e-4


class Trellis(NamedTuple):
    """Nodes are graph junctions at a frame, in topological order from node 0. Links are sorted by source.

    A link is known by its last graph arc: going back from there, no state has a second arc into it
    before the link's source is reached.
    """

    frames: Ints
    final_costs: Floats
    sources: Ints
    targets: Ints
    last_arcs: Ints
    graph_costs: Floats
    acoustic_costs: Floats  # not scaled
    link_slack: Floats  # what it costs to reach the link's target by it, over the best way there
    node_slack: Floats  # what the best complete path through the node costs, over the best of all
    lattice_beam: float


def prune_trellis(
    nodes: np.ndarray, links: np.ndarray, graph: DecodingGraph, frame_count: int, scale: float, beam: float
) -> Trellis | None:
    """Keep the links that lie on a complete path within `beam` of the best; None if there is no such path."""
    first_final = _first_of_frame(nodes, frame_count)
    final_costs = graph.states["final"][nodes["state"][first_final:]]
    totals = nodes["cost"][first_final:] + final_costs
    if not np.isfinite(totals).any():
        return None
    slack = np.full(len(nodes), np.inf)
    slack[first_final:] = totals - totals.min()
    links = links[_trace_back(nodes, links, slack, beam + TOLERANCE)]

    kept = np.flatnonzero(slack <= beam + TOLERANCE)
    order = np.lexsort((graph.states["depth"][nodes["state"][kept]], nodes["frame"][kept]))
    renumbered = np.argsort(order).astype(np.int32)
    sources = renumbered[np.searchsorted(kept, links["source"])]
    by_source = np.argsort(sources, kind="stable")
    links, sources = links[by_source], sources[by_source]
    targets = renumbered[np.searchsorted(kept, links["target"])]
    kept = kept[order]
    nodes = nodes[kept]
    return Trellis(
        frames=nodes["frame"].copy(),
        final_costs=np.where(kept >= first_final, graph.states["final"][nodes["state"]], np.float32(np.inf)),
        sources=sources,
        targets=targets,
        last_arcs=links["arc"].copy(),
        graph_costs=links["graph_cost"].copy(),
        acoustic_costs=(links["cost"] - nodes["cost"][sources] - links["graph_cost"]) / scale,
        link_slack=links["cost"] - nodes["cost"][targets],
        node_slack=slack[kept],
        lattice_beam=float(beam),
    )


def word_lattice(trellis: Trellis, graph: DecodingGraph, frame_shift: Seconds) -> Lattice:
    """An arc for each word, or silence, between two boundaries, with the costs of its best alignment."""
    first_links = np.searchsorted(trellis.sources, np.arange(len(trellis.frames) + 1))
    arcs, is_boundary = _join_words(trellis, first_links, graph.arcs["word"][trellis.last_arcs])
    finals = np.flatnonzero(is_boundary & np.isfinite(trellis.final_costs))
    closing = np.zeros(len(finals), LATTICE_ARC)
    closing["source"], closing["target"] = finals, len(trellis.frames)
    closing["graph_cost"] = trellis.final_costs[finals]
    frames = np.append(trellis.frames, trellis.frames[-1])
    return Lattice.of_arcs(frames, np.concatenate([arcs, closing]), frame_shift)


@njit(cache=True)
def _first_of_frame(nodes: np.ndarray, frame: int) -> int:
    first = len(nodes)
    while first > 0 and nodes[first - 1].frame == frame:
        first -= 1
    return first


@njit(cache=True)
def _trace_back(nodes: np.ndarray, links: np.ndarray, slack: Floats, beam: float) -> Ints:
    """Spread `slack` back from the final nodes, and list the links within the beam."""
    kept = []
    # Link 0 only stands for the arrival at the start.
    for number in range(len(links) - 1, 0, -1):
        link = links[number]
        if slack[link.target] <= beam:
            link_slack = slack[link.target] + (link.cost - nodes[link.target].cost)
            if link_slack <= beam:
                slack[link.source] = min(slack[link.source], link_slack)
                kept.append(number)
    return np.array(kept)


@njit(cache=True)
def _join_words(trellis: Trellis, first_links: Ints, link_words: Ints) -> tuple[np.ndarray, Bools]:
    """The word arcs, and which trellis nodes are word boundaries.

    From each boundary, a search in order of nodes follows the links within the lattice beam to the next
    boundary marks. Of the paths that carry one word to one node, it keeps the best.
    """
    is_boundary = np.zeros(len(trellis.frames), np.bool_)
    is_boundary[0] = True
    found = []
    for start in range(len(is_boundary)):
        if not is_boundary[start]:
            continue
        # Paths come off the heap by node, and the best of equals first: node, word, ended, slack, costs.
        paths: list[Any] = [(start, 0, 0, 0.0, 0.0, 0.0)]
        last_taken = (-1, 0, 0)
        while paths:
            node, word, ended, slack, graph_cost, acoustic_cost = heapq.heappop(paths)
            if (node, word, ended) == last_taken:
                continue
            last_taken = (node, word, ended)
            if ended:
                is_boundary[node] = True
                found.append((start, node, word, graph_cost, acoustic_cost))
                continue
            for link in range(first_links[node], first_links[node + 1]):
                target, mark = np.int64(trellis.targets[link]), np.int64(link_words[link])
                new_slack = slack + trellis.link_slack[link]
                if new_slack + trellis.node_slack[target] <= trellis.lattice_beam + TOLERANCE:
                    costs = (
                        graph_cost + trellis.graph_costs[link],
                        acoustic_cost + trellis.acoustic_costs[link],
                    )
                    heapq.heappush(paths, (target, max(word, mark), int(mark == BOUNDARY), new_slack, *costs))
    arcs = np.empty(len(found), LATTICE_ARC)
    for number in range(len(found)):
        arc = arcs[number]
        arc.source, arc.target, arc.word, arc.graph_cost, arc.acoustic_cost = found[number]
    return arcs, is_boundary
