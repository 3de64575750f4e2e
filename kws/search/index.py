"""The timed factor transducer (Can and Saraclar, 2011), kept linear in size by not determinising it.

The index is an FST in the log semiring. It has a path for each way that a word sequence occurs in a
lattice, and the path's weight is that occurrence's posterior. Input labels are words. Output labels number
the lattices' word arcs, whose utterances and times are in a side table. Each lattice node gives two states:

    AFTER (final: a word just ended) --epsilon--> READY --word--> AFTER of the next node

Silence leads from AFTER to a later READY, through a state per start time, for as long as the gap allows.
"""

from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numba import njit

from kws.formats.fst import FlatFst, build_fst, map_fst, write_fst
from kws.formats.store import StoreFormat
from kws.lattice.lattice import Lattice, LatticeSet, Weights
from kws.lattice.paths import forward_backward
from kws.units import Floats, Ints, Seconds

INDEX_FORMAT = StoreFormat("index", 1)
FST_FILE = "index.fst"
SYMBOLS_FILE = "words.txt"

MAX_GAP: Seconds = 0.5
# Row n says where the word with output label n was heard.
OCCURRENCE = np.dtype([("utterance", "<i4"), ("start", "<i4"), ("end", "<i4")])


class Place(NamedTuple):
    """Where an utterance lies, in the ECF's terms."""

    file: str
    channel: int
    start: Seconds


@dataclass(frozen=True, eq=False)
class Index:
    """State 0 is the start. Every other arc leads to a higher state, and arcs are sorted by word."""

    fst: FlatFst
    occurrences: np.ndarray
    words: tuple[str, ...]
    places: tuple[Place, ...]
    frame_shift: Seconds

    def save(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        write_fst(folder / FST_FILE, self.fst, "log")
        symbols = "".join(f"{word} {number}\n" for number, word in enumerate(self.words))
        (folder / SYMBOLS_FILE).write_text(symbols, encoding="utf-8")
        facts = {"words": self.words, "places": self.places, "frame_shift": self.frame_shift}
        INDEX_FORMAT.write(folder, {"occurrences": self.occurrences}, **facts)

    @classmethod
    def load(cls, folder: Path) -> "Index":
        arrays, facts = INDEX_FORMAT.read(folder, mmap=True)
        places = tuple(Place(*place) for place in facts["places"])
        fst = map_fst(folder / FST_FILE, "log")
        return cls(fst, arrays["occurrences"], tuple(facts["words"]), places, facts["frame_shift"])


def build_index(
    lattices: LatticeSet,
    places: Mapping[str, Place],
    weights: Weights,
    fillers: Collection[str] = (),
    max_gap: Seconds = MAX_GAP,
) -> Index:
    """`fillers` are words, such as noises, that count as silence."""
    is_word = np.array([number > 0 and word not in fillers for number, word in enumerate(lattices.words)])
    gap_frames = int(max_gap / lattices.frame_shift + 1e-6)
    state_count, label_count = 1, 1
    tables, costs = [np.empty((0, 4), np.int32)], [np.empty(0, np.float32)]
    finals, occurrences = [np.full(1, np.inf, np.float32)], [np.zeros(1, OCCURRENCE)]
    for number, (_, lattice) in enumerate(lattices):
        arcs, frames = lattice.arcs, lattice.frames
        words = np.where(is_word[arcs["word"]], arcs["word"], 0)
        table, arc_costs, state_finals = _factors(
            frames, arcs, words, *_normalise(lattice, weights), gap_frames, state_count, label_count
        )
        spoken = arcs[words > 0]
        heard = np.empty(len(spoken), OCCURRENCE)
        heard["utterance"], heard["start"], heard["end"] = (
            number,
            frames[spoken["source"]],
            frames[spoken["target"]],
        )
        tables.append(table)
        costs.append(arc_costs)
        finals.append(state_finals)
        occurrences.append(heard)
        state_count += len(state_finals)
        label_count += len(heard)

    table, cost = np.concatenate(tables), np.concatenate(costs)
    # The start state's arcs, sorted by word, are the inverted index.
    entries = np.flatnonzero(table[:, 0] == 0)
    order = np.concatenate(
        [entries[np.argsort(table[entries, 2], kind="stable")], np.flatnonzero(table[:, 0])]
    )
    sources, targets, ilabels, olabels = table.take(order, axis=0).T
    fst = build_fst(sources, targets, ilabels, olabels, cost[order], np.concatenate(finals))
    own_places = tuple(places[utterance] for utterance in lattices.lattices)
    return Index(fst, np.concatenate(occurrences), lattices.words, own_places, lattices.frame_shift)


def _normalise(lattice: Lattice, weights: Weights) -> tuple[Floats, Floats]:
    """Push the weights: the cost of each node's posterior, and of each arc given its source."""
    sources, targets, costs = lattice.arcs["source"], lattice.arcs["target"], lattice.costs(weights)
    final_costs = np.append(np.full(len(lattice.frames) - 1, np.inf), 0.0)
    forward, backward = forward_backward(sources, targets, costs, final_costs)
    return forward + backward - backward[0], costs + backward[targets] - backward[sources]


@njit(cache=True)
def _factors(
    frames: Ints,
    arcs: np.ndarray,
    words: Ints,
    node_costs: Floats,
    arc_costs: Floats,
    gap_frames: int,
    first_state: int,
    first_label: int,
) -> tuple[Ints, Floats, Floats]:
    """One lattice's part of the index: rows of (source, target, word, label), costs, final costs."""
    node_count = len(frames)
    # For each node, when the last word may have ended: at the node itself (AFTER), or where a silence that
    # reaches the node began. There are at most gap_frames + 1 of those, so the size stays linear.
    word_ends = [[frames[node]] for node in range(node_count)]
    for number in range(len(arcs)):
        source, target = arcs[number].source, arcs[number].target
        if words[number] == 0 and target != node_count - 1:
            for began in word_ends[source]:
                if frames[target] - began <= gap_frames and began not in word_ends[target][1:]:
                    word_ends[target].append(began)

    # A node's states lie together: AFTER, one for each gap, then READY.
    after = np.empty(node_count + 1, np.int64)
    after[0] = first_state
    for node in range(node_count):
        after[node + 1] = after[node] + len(word_ends[node]) + 1
    finals = np.full(after[-1] - first_state, np.inf, np.float32)
    rows: list[Any] = [(0, 0, 0, 0)][:0]
    costs = [0.0][:0]
    for node in range(node_count):
        finals[after[node] - first_state] = 0.0
        for state in range(after[node], after[node + 1] - 1):
            rows.append((state, after[node + 1] - 1, 0, 0))
            costs.append(0.0)
    label = first_label
    for number in range(len(arcs)):
        source, target, word = arcs[number].source, arcs[number].target, np.int64(words[number])
        if word > 0:
            rows.append((0, after[target], word, label))
            costs.append(node_costs[source] + arc_costs[number])
            rows.append((after[source + 1] - 1, after[target], word, label))
            costs.append(arc_costs[number])
            label += 1
        else:
            for offset, began in enumerate(word_ends[source]):
                for gap in range(1, len(word_ends[target])):
                    if word_ends[target][gap] == began:
                        rows.append((after[source] + offset, after[target] + gap, 0, 0))
                        costs.append(arc_costs[number])
    return np.array(rows, np.int32), np.array(costs, np.float32), finals
