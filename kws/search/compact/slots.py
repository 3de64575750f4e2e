"""An utterance of phones as a row of slots, each with the cost of hearing any said phone in it.

The slots are a confusion network's. The costs take in the phone confusions, and are stored phone by phone, so
that a keyword reads only its own phones' rows. They are rough: they only choose where to search.
"""

from collections.abc import Sequence

import numpy as np

from kws.lang.pieces import Piece, phone_of
from kws.lattice.confusion_network import choose_pivots
from kws.search.compact.graphs import SILENCE, Graph
from kws.search.edits import Edits
from kws.units import Floats, Ints

# A cost is a number of these natural-log units. Two of them share a byte.
UNIT, MOST = 0.75, 15
# The rows of the costs. A phone's has in its upper half-bytes the costs of opening a word.
SKIPPING, CLOSING, FIRST_PHONE = 0, 1, 2
# Two slots end each utterance, and these costs of skipping them keep matches from crossing.
END, WALL = 63, 64

# The power of a phone's posterior in its slot. The phones of one unlikely path would else each pay for it.
POSTERIOR_WEIGHT = 0.4


def phone_rows(tokens: Sequence[str]) -> Ints:
    """Each token's row of the costs. Phones that differ only in tone or stress share one."""
    bases = [phone_of(Piece.named(token).symbols[0]).base for token in tokens]
    return FIRST_PHONE + np.unique(bases, return_inverse=True)[1]


def in_units(weights: Floats) -> Floats:
    return -np.log(np.clip(weights, 1e-30, 1)) / UNIT


class SlotMaker:
    def __init__(self, tokens: Sequence[str], edits: Edits):
        self._rows = phone_rows(tokens)
        # What each heard token costs, by row and half of the byte.
        self._costs = np.full((self._rows.max() + 1, 2, len(tokens)), float(MOST))
        opens = np.array([Piece.named(token).opens for token in tokens], int)
        np.minimum.at(self._costs, (self._rows, opens), in_units(edits.substituting))
        self._costs[SKIPPING, 0], self._costs[CLOSING, 0] = in_units(edits.inserting), in_units(edits.closing)

    def slots(self, graph: Graph) -> tuple[Ints, Ints]:
        """The costs, rows by slots; and for each slot, the first node after the slot before it.

        CLOSING is the cost of a word's end just before the slot.
        """
        is_phone, token_count = graph.labels != SILENCE, self._costs.shape[2]
        shares = graph.weights / np.bincount(graph.sources, graph.weights)[graph.sources]
        posteriors = graph.posteriors[graph.sources] * shares
        arcs = np.flatnonzero(is_phone)[np.argsort(-posteriors[is_phone], kind="stable")]
        posteriors, tokens, starts = posteriors[arcs], graph.labels[arcs], graph.frames[graph.sources[arcs]]
        ends = np.maximum(graph.frames[graph.targets[arcs]], starts + 1)
        chosen = choose_pivots(starts, ends, self._rows[tokens], posteriors) if len(arcs) else arcs
        pivots, slots = np.unique(chosen, return_inverse=True)

        costs = np.full((len(self._costs), 2, len(pivots) + 2), float(MOST))
        if len(arcs):
            pairs, numbers = np.unique(slots * token_count + tokens, return_inverse=True)
            heard = POSTERIOR_WEIGHT * in_units(np.bincount(numbers, posteriors))
            firsts = np.searchsorted(pairs, np.arange(len(pivots)) * token_count)
            costs[..., :-2] = np.minimum.reduceat(self._costs[..., pairs % token_count] + heard, firsts, 2)
            # A path skips a slot by silence, or by a phone that covers its pivot but lies in another.
            begun, ended = (
                np.bincount(np.searchsorted(pivots, times), posteriors, len(pivots) + 1)[:-1].cumsum()
                for times in (starts, ends)
            )
            skipped = np.maximum(begun - ended, 1) - np.bincount(slots, posteriors)
            skipping = costs[SKIPPING, 0, :-2]
            np.minimum(skipping, POSTERIOR_WEIGHT * in_units(skipped), out=skipping)
        costs[CLOSING] = np.roll(costs[CLOSING], 1, axis=1)
        halves = np.minimum(costs, MOST).round().astype(np.uint8)
        halves[:FIRST_PHONE, 1] = 0
        packed = halves[:, 0] | halves[:, 1] << 4
        packed[SKIPPING, -2:] = END, WALL
        after_pivots = np.searchsorted(graph.frames, pivots, "right")
        return packed, np.concatenate([[0], after_pivots, [len(graph.frames)]])
