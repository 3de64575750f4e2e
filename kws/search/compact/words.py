"""The compact index of words, or of pieces: the lattices' arcs, stored once and sorted by word.

A word's arcs in one utterance are a *run*. A query is tried only in the utterances that hold its rarest word.
"""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.formats.fst import FlatFst
from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.ragged import starts_of
from kws.search.compact.graphs import Graph, read_graphs
from kws.search.compact.merging import merge_by_last_word
from kws.search.compact.tables import concatenate_tables, join_groups, narrow_table, take_groups, to_bfloat
from kws.search.compact.word_kernel import BUFFER_FULL, MATCH, STEP, match_words
from kws.search.index import Index
from kws.search.joining import check_alike
from kws.search.places import PLACES, Places, Timeline
from kws.search.spans import SPAN
from kws.units import Ints, Seconds

WORDS_FORMAT = StoreFormat("compact index", 1)
_ARRAYS = ("nodes", "first_nodes", "arcs", "first_arcs", "utterances", "first_runs")

MIN_POSTERIOR = 1e-4
# Whatever the lattices' density, this holds the index to about 5 MB an hour.
ARCS_PER_SECOND = 130


@dataclass(frozen=True, eq=False)
class CompactIndex:
    words: tuple[str, ...]
    places: Places
    frame_shift: Seconds
    nodes: np.ndarray  # frame, posterior
    first_nodes: Ints  # of each utterance
    arcs: np.ndarray  # source, target, weight; word 0 has the silences
    first_arcs: Ints  # of each run
    utterances: Ints  # of each run
    first_runs: Ints  # of each word

    @classmethod
    def of_index(cls, index: Index, prune: bool = True) -> "CompactIndex":
        """Without `prune`, every match is kept, and only its weight is rounded."""
        nodes, arcs, words, counts = [], [], [], []
        for whole in read_graphs(index) if index.places else [Graph.empty()]:
            graph = _pruned(merge_by_last_word(whole), index.frame_shift) if prune else whole
            nodes.append(narrow_table(frame=graph.frames, posterior=to_bfloat(graph.posteriors)))
            table = narrow_table(source=graph.sources, target=graph.targets, weight=to_bfloat(graph.weights))
            arcs.append(table.take(np.argsort(graph.labels, kind="stable")))
            own_words, own_counts = np.unique(graph.labels, return_counts=True)
            words.append(own_words)
            counts.append(own_counts)
        utterances = np.repeat(np.arange(len(words)), list(map(len, words)))
        runs = np.concatenate(words), utterances, np.concatenate(counts)
        return cls(
            index.words,
            Places.of(index.places),
            index.frame_shift,
            concatenate_tables(nodes),
            starts_of(np.array(list(map(len, nodes[: len(index.places)])), int)),
            *_by_word(concatenate_tables(arcs), *runs, len(index.words)),
        )

    @classmethod
    def join(cls, folders: Sequence[Path], without: Collection[FileChannel] = ()) -> "CompactIndex":
        """A part's words are the last part's, or the first so many of them."""
        parts = list(map(cls.load, folders))
        last = parts[-1]
        for folder, part in zip(folders, parts, strict=True):
            check_alike(folder, part.words, part.frame_shift, last.words, last.frame_shift)
        places, kept = Places.joined([part.places for part in parts], without)
        numbers = np.where(kept, np.cumsum(kept) - 1, -1)
        shifts = starts_of(np.array([len(part.places.start) for part in parts]))
        runs = (
            np.concatenate([np.repeat(np.arange(len(own.words)), np.diff(own.first_runs)) for own in parts]),
            np.concatenate(
                [numbers[shift:][own.utterances] for own, shift in zip(parts, shifts, strict=False)]
            ),
            np.concatenate([np.diff(part.first_arcs) for part in parts]).astype(np.int64),
        )
        return cls(
            last.words,
            places,
            last.frame_shift,
            *join_groups([(part.nodes, part.first_nodes) for part in parts], kept),
            *_by_word(concatenate_tables([part.arcs for part in parts]), *runs, len(last.words)),
        )

    def save(self, folder: Path) -> None:
        self.places.save(folder / PLACES)
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        WORDS_FORMAT.write(folder, arrays, words=self.words, frame_shift=self.frame_shift)

    @classmethod
    def load(cls, folder: Path) -> "CompactIndex":
        arrays, header = WORDS_FORMAT.read(folder, mmap=True)
        return cls(tuple(header["words"]), Places.load(folder / PLACES), header["frame_shift"], **arrays)

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words) if number}

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.places, self.frame_shift)

    def find(self, query: FlatFst, merge: bool) -> np.ndarray:
        """The spans of an acceptor whose arcs lead to higher states. `merge` sums those that overlap."""
        finals = np.exp(-query.states["final"].astype(float))
        steps = np.empty(len(query.arcs), STEP)
        steps["source"], steps["target"] = query.sources(), query.arcs["target"]
        steps["run"], steps["end"] = (self.first_runs[query.arcs["ilabel"] + after] for after in (0, 1))
        steps["weight"], steps["final"] = np.exp(-query.arcs["cost"]), finals[steps["target"]]
        steps["goes_on"] = query.states["arc_count"][steps["target"]] > 0
        tried = self._utterances_to_try(steps, int(np.argmax(finals > 0)))
        tables = self.nodes, self.first_nodes, self.arcs, self.first_arcs, self.utterances
        room = 4096 + 4 * len(tried)
        while len(tried):
            spans, heads = np.empty(room, SPAN), np.zeros((len(finals), self._most_nodes), np.int32)
            scratch = steps.copy(), np.empty(len(finals), np.int64), heads, np.empty(room, MATCH)
            count = match_words(*tables, self.first_runs[1], tried, merge, *scratch, spans)
            if count != BUFFER_FULL:
                spans.resize(count, refcheck=False)
                return spans
            room *= 8
        return np.empty(0, SPAN)

    def _utterances_to_try(self, steps: np.ndarray, first_final: int) -> Ints:
        """Every match takes one of the steps that pass over a given state. Those with fewest runs serve."""
        if not first_final or not len(steps):
            return self.utterances[:0]
        runs = steps["end"] - steps["run"]
        leaving, arriving = (np.bincount(steps[end], runs, first_final) for end in ("source", "target"))
        state = np.cumsum(leaving[:first_final] - arriving[:first_final]).argmin()
        passing = np.flatnonzero((steps["source"] <= state) & (state < steps["target"])).tolist()
        lists = [self.utterances[steps["run"][step] : steps["end"][step]] for step in passing]
        return lists[0] if len(lists) == 1 else np.unique(np.concatenate([self.utterances[:0], *lists]))

    @cached_property
    def _most_nodes(self) -> int:
        return int(np.diff(self.first_nodes).max(initial=0))


def _pruned(graph: Graph, frame_shift: Seconds) -> Graph:
    """Each utterance is pruned by itself, so its hits do not depend on what else is indexed."""
    posteriors = graph.arc_posteriors
    most = round(ARCS_PER_SECOND * max(graph.frames.max(initial=0) * frame_shift, 1))
    least = np.partition(posteriors, -most)[-most] if len(posteriors) > most else 0
    return graph.with_arcs(posteriors >= max(least, MIN_POSTERIOR))


def _by_word(
    arcs: np.ndarray, words: Ints, utterances: Ints, counts: Ints, word_count: int
) -> tuple[np.ndarray, Ints, Ints, Ints]:
    """Sort runs by word, and drop those of utterance -1. Gives the last four fields of a `CompactIndex`."""
    order = np.argsort(words.astype(np.min_scalar_type(word_count)), kind="stable")
    order = order[utterances[order] >= 0]
    return (
        take_groups(arcs, starts_of(counts)[order], counts[order]),
        starts_of(counts[order]).astype(np.promote_types(np.uint32, np.min_scalar_type(len(arcs)))),
        utterances[order].astype(np.int32),
        starts_of(np.bincount(words[order], minlength=word_count)),
    )
