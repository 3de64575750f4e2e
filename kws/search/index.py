"""The timed factor transducer (Can and Saraclar, 2011), kept linear in size by not determinising it.

The index is an FST in the log semiring. It has a path for each way that a word sequence occurs in a
lattice, and the path's weight is that occurrence's posterior. Input labels are words. Output labels number
the lattices' word arcs, whose utterances and times are in a side table. Each lattice node gives two states:

    AFTER (final: a word just ended) --epsilon--> READY --word--> AFTER of the next node

Silence leads from AFTER to a later READY, through a state per start time, for as long as the gap allows.
"""

import gc
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.formats.fst import ARC, STATE, FlatFst, map_fst, write_fst
from kws.formats.store import StoreFormat
from kws.lattice.lattice import Lattice, LatticeSet, Weights
from kws.lattice.paths import forward_backward
from kws.search.factors import OCCURRENCE, lattice_factors
from kws.search.places import Place, Timeline
from kws.search.postings import Postings
from kws.search.spans import concatenate_rows
from kws.units import Bools, Floats, Seconds

INDEX_FORMAT = StoreFormat("index", 1)
FST_FILE = "index.fst"
SYMBOLS_FILE = "words.txt"
POSTINGS = "postings"

MAX_GAP: Seconds = 0.5


@dataclass(frozen=True, eq=False)
class Index:
    """State 0 is the start. Every other arc leads to a higher state, and arcs are sorted by word."""

    fst: FlatFst
    occurrences: np.ndarray
    words: tuple[str, ...]
    places: tuple[Place, ...]
    frame_shift: Seconds
    postings: Postings

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words) if number}

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.places, self.frame_shift)

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_fst(folder / FST_FILE, self.fst, "log")
        self.save_tables(folder)

    def save_tables(self, folder: Path) -> None:
        """All but the FST."""
        symbols = "".join(f"{word} {number}\n" for number, word in enumerate(self.words))
        (folder / SYMBOLS_FILE).write_text(symbols, encoding="utf-8")
        self.postings.save(folder / POSTINGS)
        header = {"words": self.words, "places": self.places, "frame_shift": self.frame_shift}
        INDEX_FORMAT.write(folder, {"occurrences": self.occurrences}, **header)

    @classmethod
    def load(cls, folder: Path) -> "Index":
        # A hundred hours have 100,000 places, which the collector would scan again and again.
        was_collecting = gc.isenabled()
        gc.disable()
        try:
            arrays, header = INDEX_FORMAT.read(folder, mmap=True)
            places = tuple(map(Place._make, header.pop("places")))
        finally:
            if was_collecting:
                gc.enable()
        fst = map_fst(folder / FST_FILE, "log")
        occurrences, words = arrays["occurrences"], tuple(header["words"])
        if (folder / POSTINGS).exists():
            postings = Postings.load(folder / POSTINGS)
        else:
            postings = Postings.of_fst(fst, occurrences, len(words))
        return cls(fst, occurrences, words, places, header["frame_shift"], postings)


def build_index(
    lattices: LatticeSet,
    places: Mapping[str, Place],
    weights: Weights,
    fillers: Collection[str] = (),
    max_gap: Seconds = MAX_GAP,
) -> Index:
    """The index of these lattices. `fillers` are words, such as noises, that count as silence."""
    is_word = _indexed_words(lattices, fillers)
    gap_frames = int(max_gap / lattices.frame_shift + 1e-6)
    state_count, label_count = 1, 1
    start_state = np.array([(np.inf, 0, 0, 0, 0)], STATE)
    parts = [(start_state, np.empty(0, ARC), np.empty(0, ARC), np.zeros(1, OCCURRENCE))]
    for number, (_, lattice) in enumerate(lattices):
        costs, numbers = _normalize(lattice, weights), (number, state_count, label_count)
        parts.append(lattice_factors(lattice.frames, lattice.arcs, is_word, *costs, gap_frames, *numbers))
        state_count += len(parts[-1][0])
        label_count += len(parts[-1][3])

    state_blocks, inner_arcs, entry_blocks, occurrence_blocks = zip(*parts, strict=True)
    states, entries, occurrences = map(concatenate_rows, (state_blocks, entry_blocks, occurrence_blocks))
    states["arc_count"][0] = len(entries)
    states["first_arc"] = np.cumsum(states["arc_count"]) - states["arc_count"]
    # The start state's arcs, sorted by word, are the inverted index. Keys of 16 bits get a radix sort.
    keys = entries["ilabel"].astype(np.min_scalar_type(len(is_word)))
    fst = FlatFst(0, states, concatenate_rows([entries.take(np.argsort(keys, kind="stable")), *inner_arcs]))
    ordered_places = tuple(places[utterance] for utterance in lattices.lattices)
    postings = Postings.of_fst(fst, occurrences, len(is_word))
    return Index(fst, occurrences, lattices.words, ordered_places, lattices.frame_shift, postings)


def by_occurrence(
    lattices: LatticeSet, fillers: Collection[str], values: Iterable[np.ndarray], blank: np.ndarray
) -> np.ndarray:
    """A side table, in the order of the output labels, from a row of `values` for each arc of each lattice.

    `blank` is the row of label 0, which no arc has.
    """
    is_word = _indexed_words(lattices, fillers)
    rows = (
        by_arc[is_word[lattice.arcs["word"]]] for (_, lattice), by_arc in zip(lattices, values, strict=True)
    )
    return np.concatenate([blank, *rows])


def _indexed_words(lattices: LatticeSet, fillers: Collection[str]) -> Bools:
    return np.array([number > 0 and word not in fillers for number, word in enumerate(lattices.words)])


def _normalize(lattice: Lattice, weights: Weights) -> tuple[Floats, Floats]:
    """Push the weights: the cost of each node's posterior, and of each arc given its source."""
    sources, targets, costs = lattice.arcs["source"], lattice.arcs["target"], lattice.costs(weights)
    forward, backward = forward_backward(sources, targets, costs, lattice.final_costs)
    return forward + backward - backward[0], costs + backward[targets] - backward[sources]
