"""Fuzzy search of phone lattices: any path may match, at the price of the edits that make it the keyword."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from pydantic import Field

from kws.formats.fst import FlatFst
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.formats.store import StoreFormat
from kws.lang.confusions import NOTHING, Confusions
from kws.lang.pieces import Piece
from kws.lang.pronouncer import Pronouncer
from kws.lattice.lattice import LatticeSet
from kws.options import Options
from kws.search.fuzzy_kernel import fuzzy_spans, new_buffers
from kws.search.index import Index, build_index, by_occurrence
from kws.search.joining import join_indexes
from kws.search.keywords import spans_to_hits
from kws.search.places import Place
from kws.search.spans import merge_overlaps
from kws.search.speller import Speller
from kws.units import Seconds

ENTRIES, ENTRIES_FORMAT = "entries", StoreFormat("sorted entries", 1)

# TWV's prior probability of a keyword, which stands in for the LM's.
KEYWORD_PRIOR = 1e-4
MIN_MATCHES = 20_000
# The beam narrows by this much until a keyword's matches fit.
BEAM_STEP = 1.5


class FuzzyOptions(Options):
    edit_weight: float = Field(default=1.5, gt=0)
    """The power of the confusions' probabilities. Higher is stricter."""
    match_beam: float = Field(default=5.0, gt=0, le=80)
    """A partial match is dropped once the log of its likelihood ratio is this far below zero."""
    effort: int = Field(default=300_000, ge=1000)
    """The most partial matches for a keyword in an hour of speech. It bounds time and memory."""


@dataclass(frozen=True, eq=False)
class PhoneIndex:
    """An index in which a match is let off its LM cost, as the LM favours known words over any keyword.

    So a match weighs the likelihood of the speech given its phones, over that given the LM.
    """

    index: Index
    entries: np.ndarray
    """The start state's arcs again, in order of cost within each phone."""

    @classmethod
    def of_lattices(
        cls, phones: LatticeSet, places: Mapping[str, Place], fillers: Collection[str], max_gap: Seconds
    ) -> "PhoneIndex":
        index = build_index(phones, places, phones.weights, fillers, max_gap)
        costs = (phones.weights.scale * lattice.arcs["graph_cost"] for _, lattice in phones)
        arcs = index.fst.arcs
        arcs["cost"] -= by_occurrence(phones, fillers, costs, np.zeros(1, np.float32))[arcs["olabel"]]
        return cls(index, _sorted_entries(index))

    @staticmethod
    def join(parts: Sequence[Path], out: Path) -> None:
        join_indexes(parts, out)
        ENTRIES_FORMAT.write(out / ENTRIES, {"entries": _sorted_entries(Index.load(out))})

    def save(self, folder: Path) -> None:
        self.index.save(folder)
        ENTRIES_FORMAT.write(folder / ENTRIES, {"entries": self.entries})

    @classmethod
    def load(cls, folder: Path) -> "PhoneIndex":
        return cls(Index.load(folder), **ENTRIES_FORMAT.read(folder / ENTRIES, mmap=True)[0])


def _sorted_entries(index: Index) -> np.ndarray:
    entries = index.fst.arcs[: index.fst.states["arc_count"][0]]
    return entries.take(np.lexsort((entries["cost"], entries["ilabel"])))


class FuzzySearcher:
    def __init__(
        self, phones: PhoneIndex, pronouncer: Pronouncer, confusions: Confusions, options: FuzzyOptions
    ):
        self.index, self.options = phones.index, options
        self._speller = Speller(self.index.words, "phones", pronouncer)
        bounds = np.searchsorted(phones.entries["ilabel"], np.arange(len(self.index.words) + 1))
        self._entries = phones.entries, bounds
        self._tabulate_edits(confusions)
        self._buffers = new_buffers(len(self.index.fst.states), self._most_matches())

    def search(self, kwlist: Kwlist) -> Hits:
        """Hits scored by their posteriors, had the LM known the keyword and given it KEYWORD_PRIOR."""
        found, oov_counts = [], []
        for keyword in kwlist.keywords:
            spans = self.find(self._speller.query(keyword.words))
            # Merging stops a sum at 1, so the ratios go in as shares of their total.
            total = spans["posterior"].sum()
            spans["posterior"] /= total
            hits = merge_overlaps(spans)
            odds = KEYWORD_PRIOR * total * hits["posterior"]
            hits["posterior"] = odds / (1 + odds)
            found.append(hits)
            oov_counts.append(self._speller.oov_count(keyword.words))
        return spans_to_hits(self.index, kwlist.kwids, found, oov_counts)

    def find(self, query: FlatFst) -> np.ndarray:
        """Spans, with their likelihood ratios in place of posteriors."""
        said, prior = query.arcs["ilabel"], np.exp(-query.arcs["cost"])
        substituting = prior[:, None] * self._substituting[said]
        # A boundary inside the keyword is judged by the phone after it; the last has none.
        substituting[query.arcs["target"] == len(query.states) - 1] *= self._closing
        edits = (
            substituting.astype(np.float32),
            (prior * self._deleting[said]).astype(np.float32),
            self._inserting,
        )
        tables = (self.index.fst.states, self.index.fst.arcs, self.index.occurrences), self._entries
        beam = self.options.match_beam
        while (
            count := fuzzy_spans(*tables, (query.states, query.arcs), edits, np.exp(-beam), self._buffers)
        ) < 0:
            beam -= BEAM_STEP
        return self._buffers[-1][:count].copy()

    def _tabulate_edits(self, confusions: Confusions) -> None:
        """Work out the weight of each edit between the index's phones, which know their place in a word."""
        pieces = [Piece.named(name) for name in self.index.words]
        ids = {symbol: number for number, symbol in enumerate(confusions.symbols)}
        phones = np.array([ids.get(piece.symbols[0], NOTHING) for piece in pieces])
        opens, closes = np.array([(piece.opens, piece.closes) for piece in pieces], int).T
        edits = confusions.relative_edits() ** self.options.edit_weight
        boundaries = (
            confusions.boundaries / np.diag(confusions.boundaries)[:, None]
        ) ** self.options.edit_weight
        # Tags such as <hes> are no phones, and match only themselves.
        is_phone = phones != NOTHING
        heard_as = edits[np.ix_(phones, phones)] * boundaries[np.ix_(opens, opens)]
        self._substituting = np.where(np.outer(is_phone, is_phone), heard_as, np.eye(len(pieces)))
        self._closing = boundaries[1, closes]
        self._deleting = edits[phones, NOTHING] * is_phone
        self._inserting = (edits[NOTHING, phones] * boundaries[0, opens] * is_phone).astype(np.float32)

    def _most_matches(self) -> int:
        heard = self.index.occurrences
        lengths = np.zeros(len(self.index.places), np.int32)
        np.maximum.at(lengths, heard["utterance"][1:], heard["end"][1:])
        return max(MIN_MATCHES, round(self.options.effort * lengths.sum() * self.index.frame_shift / 3600))
