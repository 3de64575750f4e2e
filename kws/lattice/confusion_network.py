"""Confusion networks: a lattice as a row of slots, in each of which words compete.

Every arc in a slot covers that slot's pivot frame. So no two lie on one path, a slot's posteriors sum to
1 at most, and each path of the lattice is a path of the network. The time taken is linear in arcs.
"""

from typing import Any, NamedTuple

import numpy as np
from numba import njit

from kws.lattice.lattice import LATTICE_ARC, Lattice, Weights
from kws.lattice.paths import posteriors_of
from kws.units import Floats, Ints

# The costs of a network are negative log posteriors.
NETWORK_WEIGHTS = Weights(1.0)


class ConfusionNetwork(NamedTuple):
    lattice: Lattice
    """A node between each two slots. Word 0 skips a slot, and the best path is the consensus."""
    spans: Ints
    """For each arc, the mean first and end frame of the lattice's arcs in it."""


def confusion_network(lattice: Lattice, weights: Weights, min_posterior: float = 0.0) -> ConfusionNetwork:
    """Words below `min_posterior` in their slot are dropped."""
    posteriors = posteriors_of(lattice, weights)
    starts, ends = lattice.frames[lattice.arcs["source"]], lattice.frames[lattice.arcs["target"]]
    rows = np.flatnonzero((ends > starts) & (posteriors > 0))
    rows = rows[np.argsort(-posteriors[rows], kind="stable")]
    starts, ends, words, posteriors = starts[rows], ends[rows], lattice.arcs["word"][rows], posteriors[rows]
    if not len(rows):
        return ConfusionNetwork(lattice, np.zeros((len(lattice.arcs), 2), np.int32))
    pivots, slots = np.unique(choose_pivots(starts, ends, words, posteriors), return_inverse=True)

    # Where neighbouring slots disagree on the time between them, the likelier has more say.
    mass, start_sums, end_sums = (np.bincount(slots, posteriors * values) for values in (1, starts, ends))
    between = (end_sums[:-1] + start_sums[1:]) / (mass[:-1] + mass[1:])
    frames = np.concatenate([[0], np.clip(between.round(), pivots[:-1] + 1, pivots[1:]), lattice.frames[-1:]])

    word_count = int(words.max()) + 1
    skips = np.arange(len(pivots)) * word_count
    keys, entries = np.unique(np.append(slots * word_count + words, skips), return_inverse=True)
    total, start_sums, end_sums = (
        np.bincount(entries[: len(slots)], posteriors * values, len(keys)) for values in (1, starts, ends)
    )
    spans = np.column_stack([start_sums, end_sums]) / np.maximum(total, 1e-300)[:, None]
    arcs = np.zeros(len(keys), LATTICE_ARC)
    arcs["source"], arcs["word"] = np.divmod(keys, word_count)
    arcs["target"] = arcs["source"] + 1
    total[(total < min_posterior) | (arcs["word"] == 0)] = 0
    total[arcs["word"] == 0] = 1 - np.bincount(arcs["source"], total)
    kept = total > np.where(arcs["word"] == 0, 1e-9, 0)
    arcs["graph_cost"][kept] = -np.log(total[kept])
    network = Lattice(frames.astype(np.int32), arcs[kept], lattice.frame_shift)
    return ConfusionNetwork(network, spans[kept].round().astype(np.int32))


@njit(cache=True)
def choose_pivots(starts: Ints, ends: Ints, words: Ints, posteriors: Floats) -> Ints:
    """For arcs from the likeliest down, the pivot of the slot that each joins.

    Of the pivots that it covers, an arc takes the one with most of its word so far, or else the most central.
    If it covers none, its middle becomes a pivot.
    """
    is_pivot = np.zeros(ends.max(), np.bool_)
    mass: dict[Any, float] = {(-1, -1): 0.0}
    pivots = np.empty(len(starts), np.int64)
    for arc in range(len(starts)):
        word, middle = np.int64(words[arc]), (starts[arc] + ends[arc] - 1) // 2
        chosen, merit = middle, -np.inf
        for frame in range(starts[arc], ends[arc]):
            if is_pivot[frame]:
                affinity = mass.get((frame, word), -float(abs(frame - middle)))
                if affinity > merit:
                    chosen, merit = frame, affinity
        is_pivot[chosen], pivots[arc] = True, chosen
        mass[chosen, word] = max(merit, 0.0) + posteriors[arc]
    return pivots
