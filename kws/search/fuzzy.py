"""Fuzzy search of phone lattices: any path may match, at the price of the edits that make it the keyword."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property, lru_cache
from pathlib import Path

import numpy as np
from pydantic import Field

from kws.formats.fst import FlatFst
from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import Kwlist
from kws.formats.store import StoreFormat
from kws.lang.confusions import Confusions
from kws.lang.pronouncer import Pronouncer
from kws.lattice.lattice import LatticeSet
from kws.options import Options
from kws.search.compact.phones import CompactPhones
from kws.search.compact.proposals import Pattern, Proposer, propose
from kws.search.edits import Edits, WeightedQuery
from kws.search.fuzzy_kernel import fuzzy_spans, new_buffers
from kws.search.index import Index, build_index, by_occurrence
from kws.search.joining import join_indexes
from kws.search.keywords import spans_to_hits
from kws.search.places import Place
from kws.search.spans import merge_overlaps
from kws.search.speller import Speller
from kws.units import Ints, Seconds

ENTRIES, ENTRIES_FORMAT = "entries", StoreFormat("sorted entries", 1)

# TWV's prior probability of a keyword, which stands in for the LM's.
KEYWORD_PRIOR = 1e-4
MIN_MATCHES = 20_000
# The beam narrows by this much until a keyword's matches fit.
BEAM_STEP = 1.5
_KEYWORDS_REMEMBERED = 512


class FuzzyOptions(Options):
    edit_weight: float = Field(default=1.5, gt=0)
    """The power of the confusions' probabilities. Higher is stricter."""
    match_beam: float = Field(default=5.0, gt=0, le=80)
    """A partial match is dropped once the log of its likelihood ratio is this far below zero."""
    effort: int = Field(default=300_000, ge=1000)
    """The most partial matches for a keyword in an hour of speech. It bounds the time and memory of the
    exhaustive search."""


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
    def join(parts: Sequence[Path], out: Path, without: Collection[FileChannel] = ()) -> None:
        join_indexes(parts, out, without)
        ENTRIES_FORMAT.write(out / ENTRIES, {"entries": _sorted_entries(Index.load(out))})

    def save(self, folder: Path) -> None:
        self.index.save(folder)
        ENTRIES_FORMAT.write(folder / ENTRIES, {"entries": self.entries})

    @classmethod
    def load(cls, folder: Path) -> "PhoneIndex":
        return cls(Index.load(folder), **ENTRIES_FORMAT.read(folder / ENTRIES, mmap=True)[0])

    @property
    def words(self) -> tuple[str, ...]:
        return self.index.words

    @cached_property
    def first_entries(self) -> Ints:
        """Where each phone's entries begin, and where the last end."""
        postings = self.index.postings
        return np.append(postings.runs["first_entry"], len(self.entries))[postings.run_starts]

    @cached_property
    def hours(self) -> float:
        heard = self.index.occurrences
        lengths = np.zeros(len(self.index.places), np.int32)
        np.maximum.at(lengths, heard["utterance"][1:], heard["end"][1:])
        return float(lengths.sum() * self.index.frame_shift / 3600)


def _sorted_entries(index: Index) -> np.ndarray:
    entries = index.fst.arcs[: index.fst.states["arc_count"][0]]
    return entries.take(np.lexsort((entries["cost"], entries["ilabel"])))


class FuzzySearcher:
    def __init__(
        self, tokens: Sequence[str], pronouncer: Pronouncer, confusions: Confusions, options: FuzzyOptions
    ):
        """`tokens` are the words of the indexes that it will search."""
        self.options, self._speller = options, Speller(tokens, "phones", pronouncer)
        self._edits = Edits.between(tokens, confusions, options.edit_weight)
        self._proposer = Proposer(tokens, self._edits, options.match_beam)
        self._prepared = lru_cache(_KEYWORDS_REMEMBERED)(self._prepare)

    def search(self, phones: PhoneIndex | CompactPhones, kwlist: Kwlist) -> Hits:
        """Hits scored by their posteriors, had the LM known the keyword and given it KEYWORD_PRIOR."""
        phrases = [keyword.words for keyword in kwlist.keywords]
        if isinstance(phones, CompactPhones):
            timeline, found = phones.timeline, [self._find_where_proposed(phones, words) for words in phrases]
        else:
            timeline, found = phones.index.timeline, self._find_everywhere(phones, phrases)
        for hits in found:
            odds = KEYWORD_PRIOR * hits["posterior"]
            hits["posterior"] = odds / (1 + odds)
        return spans_to_hits(timeline, kwlist.kwids, found, list(map(self._speller.oov_count, phrases)))

    def _prepare(self, words: tuple[str, ...]) -> tuple[WeightedQuery, Pattern]:
        query = self._speller.query(words)
        return self._edits.weigh(query), self._proposer.pattern(query)

    def _find_where_proposed(self, phones: CompactPhones, words: tuple[str, ...]) -> np.ndarray:
        """Hits, with their likelihood ratios in place of posteriors."""
        query, pattern = self._prepared(words)
        return phones.find(query, propose(phones.costs, pattern), np.exp(-self.options.match_beam))

    def _find_everywhere(self, phones: PhoneIndex, phrases: Sequence[Sequence[str]]) -> list[np.ndarray]:
        """Each phrase's hits, with their likelihood ratios in place of posteriors."""
        most_matches = max(MIN_MATCHES, round(self.options.effort * phones.hours))
        buffers, found = new_buffers(len(phones.index.fst.states), most_matches), []
        for words in phrases:
            spans = self._sweep(phones, self._speller.query(words), buffers)
            # Merging stops a sum at 1, so the ratios go in as shares of their total.
            total = spans["posterior"].sum()
            spans["posterior"] /= total
            found.append(merge_overlaps(spans))
            found[-1]["posterior"] *= total
        return found

    def _sweep(
        self, phones: PhoneIndex, query: FlatFst, buffers: tuple[np.ndarray, Ints, np.ndarray]
    ) -> np.ndarray:
        index, weighted, beam = phones.index, self._edits.weigh(query), self.options.match_beam
        edits = np.ascontiguousarray(weighted.substituting.T), weighted.deleting, weighted.inserting
        tables = (index.fst.states, index.fst.arcs, index.occurrences), (phones.entries, phones.first_entries)
        while (count := fuzzy_spans(*tables, (query.states, query.arcs), edits, np.exp(-beam), buffers)) < 0:
            beam -= BEAM_STEP
        return buffers[-1][:count].copy()
