"""Forced alignment. The Viterbi search is exact: it has no beam that a slow speaker could fall out of."""

from collections.abc import Callable, Sequence

import numpy as np
from numba import njit

from kws.corpus.tokens import SILENCE
from kws.lang.dictionary import Dictionary
from kws.lang.hmm import Hmm
from kws.lang.phones import SILENCE_PHONE
from kws.lang.transcript import FINAL, PAUSE, START, TranscriptGraph
from kws.lattice.alignment import Alignment
from kws.units import Floats, Ints


def align(
    graph: TranscriptGraph, hmm: Hmm, score_pdfs: Callable[[Ints], Floats], acoustic_scale: float = 0.1
) -> Alignment | None:
    """The best path, or None if the transcript has more states than the audio has frames.

    `score_pdfs` gives the log-likelihoods (frames, pdfs) of just the pdfs that it is asked for.
    """
    senones = hmm.tree.senones(graph.contexts)
    pdfs, columns = np.unique(np.stack([hmm.entry_pdf[senones], hmm.loop_pdf[senones]]), return_inverse=True)
    entry_columns, loop_columns = columns.reshape(2, *senones.shape)
    arcs, durations = _viterbi(
        graph.sources,
        graph.targets,
        graph.costs / np.float32(acoustic_scale),
        entry_columns,
        loop_columns,
        hmm.loop_cost[senones],
        hmm.exit_cost[senones],
        np.ascontiguousarray(score_pdfs(pdfs), np.float32),
    )
    return Alignment(graph.contexts[arcs], durations, graph.tokens[arcs]) if len(arcs) else None


def align_evenly(words: Sequence[str], dictionary: Dictionary, states: int, frame_count: int) -> Alignment:
    """The flat start: equal time for each state of the shortest pronunciations, with silence at the edges."""
    spoken = [
        (phone, token)
        for token, word in enumerate(words)
        if word != SILENCE
        for phone in min(dictionary.variants(word), key=len)
    ]
    if not spoken or (len(spoken) + 2) * states <= frame_count:
        spoken = [(SILENCE_PHONE, PAUSE), *spoken, *[(SILENCE_PHONE, PAUSE)] * bool(spoken)]
    phones, tokens = np.array(spoken, np.int32).T
    padded = np.pad(phones, 1, constant_values=SILENCE_PHONE)
    edges = np.arange(len(phones) * states + 1) * frame_count // (len(phones) * states)
    durations = np.diff(edges).astype(np.int32).reshape(-1, states)
    return Alignment(np.column_stack([padded[:-2], phones, padded[2:]]), durations, tokens)


@njit(cache=True)
def _viterbi(
    sources: Ints,
    targets: Ints,
    arc_costs: Floats,
    entry_columns: Ints,
    loop_columns: Ints,
    loop_costs: Floats,
    exit_costs: Floats,
    log_likelihoods: Floats,
) -> tuple[Ints, Ints]:
    """The arcs of the best path, and the frames spent in each of their states.

    Each arc is a phone's chain of HMM states. At each frame, every state takes the cheaper of entering and
    staying, and every node the cheapest arc that leaves its last state. The choices are then traced back.
    """
    frame_count = len(log_likelihoods)
    arc_count, state_count = loop_costs.shape
    node_count = max(sources.max(), targets.max()) + 1
    node_costs = np.full(node_count, np.inf)
    node_costs[START] = 0.0
    state_costs = np.full((arc_count, state_count), np.inf)
    entered = np.empty((frame_count, arc_count, state_count), np.bool_)
    best_arcs = np.empty((frame_count, node_count), np.int32)

    for frame in range(frame_count):
        next_node_costs = np.full(node_count, np.inf)
        for arc in range(arc_count):
            arriving = node_costs[sources[arc]] + arc_costs[arc]
            for state in range(state_count):
                enter = arriving - log_likelihoods[frame, entry_columns[arc, state]]
                stay = loop_costs[arc, state] - log_likelihoods[frame, loop_columns[arc, state]]
                stay += state_costs[arc, state]
                arriving = state_costs[arc, state] + exit_costs[arc, state]
                entered[frame, arc, state] = enter < stay
                state_costs[arc, state] = min(enter, stay)
            leaving = state_costs[arc, state_count - 1] + exit_costs[arc, state_count - 1]
            if leaving < next_node_costs[targets[arc]]:
                next_node_costs[targets[arc]] = leaving
                best_arcs[frame, targets[arc]] = arc
        node_costs = next_node_costs

    path = np.empty(arc_count, np.int32)
    durations = np.zeros((arc_count, state_count), np.int32)
    place, node = arc_count, FINAL
    frame = frame_count - 1 if node_costs[FINAL] < np.inf else -1
    while frame >= 0:
        place -= 1
        arc = path[place] = best_arcs[frame, node]
        state = state_count - 1
        while state >= 0:
            durations[place, state] += 1
            state -= entered[frame, arc, state]
            frame -= 1
        node = sources[arc]
    return path[place:], durations[place:].copy()
