"""What each edit between two phones of an index weighs in the fuzzy search."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.formats.fst import FlatFst
from kws.lang.confusions import NOTHING, Confusions
from kws.lang.pieces import Piece
from kws.ragged import starts_of
from kws.units import Floats, Ints


class WeightedQuery(NamedTuple):
    """A keyword's acceptor, whose arcs are *steps*, with the weights of its edits."""

    first_steps: Ints  # of each state
    targets: Ints
    substituting: Floats  # heard phones by steps
    deleting: Floats
    inserting: Floats
    opening: Floats  # as `substituting`, after all the steps before are deleted
    best_opening: Floats  # for each heard phone


class Edits(NamedTuple):
    """Its phones know their place in a word. An exact match weighs 1."""

    substituting: Floats  # said by heard
    closing: Floats  # of hearing each phone last
    deleting: Floats
    inserting: Floats

    @classmethod
    def between(cls, tokens: Sequence[str], confusions: Confusions, edit_weight: float) -> "Edits":
        pieces = [Piece.named(name) for name in tokens]
        ids = {symbol: number for number, symbol in enumerate(confusions.symbols)}
        phones = np.array([ids.get(piece.symbols[0], NOTHING) for piece in pieces])
        opens, closes = np.array([(piece.opens, piece.closes) for piece in pieces], int).T
        edits = confusions.relative_edits() ** edit_weight
        boundaries = (confusions.boundaries / np.diag(confusions.boundaries)[:, None]) ** edit_weight
        # Tags such as <hes> are no phones, and match only themselves.
        is_phone = phones != NOTHING
        heard_as = edits[np.ix_(phones, phones)] * boundaries[np.ix_(opens, opens)]
        return cls(
            np.where(np.outer(is_phone, is_phone), heard_as, np.eye(len(pieces))),
            boundaries[1, closes],
            edits[phones, NOTHING] * is_phone,
            edits[NOTHING, phones] * boundaries[0, opens] * is_phone,
        )

    def weigh(self, query: FlatFst) -> WeightedQuery:
        """The query's arcs lead to higher states, and the last is final."""
        said, targets, prior = query.arcs["ilabel"], query.arcs["target"], np.exp(-query.arcs["cost"])
        substituting, deleting = prior[:, None] * self.substituting[said], prior * self.deleting[said]
        # A boundary inside the keyword is judged by the phone after it; the last has none.
        substituting[targets == len(query.states) - 1] *= self.closing
        sources, skipped = query.sources(), [1.0, *[0.0] * len(query.states)]
        for source, target, weight in zip(sources.tolist(), targets.tolist(), deleting.tolist(), strict=True):
            skipped[target] += skipped[source] * weight
        opening = substituting.T * np.array(skipped)[sources]
        weights = substituting.T, deleting, self.inserting, opening, opening.max(axis=1, initial=0)
        return WeightedQuery(
            starts_of(query.states["arc_count"]),
            targets.astype(np.int64),
            *(np.ascontiguousarray(each, np.float32) for each in weights),
        )
