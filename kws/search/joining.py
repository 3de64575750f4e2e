"""Join stored indexes into one, a block at a time, so that the result may be larger than memory."""

from collections.abc import Iterator, Sequence
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.errors import InputError
from kws.formats.fst import STATE, FlatFst, map_fst, write_fst_blocks
from kws.search.index import FST_FILE, INDEX_FORMAT, OCCURRENCE, SYMBOLS_FILE, Index, Place
from kws.units import Ints

# OpenFst's files number arcs with 32 bits.
MOST_ARCS = 2**31 - 1
_ARCS_IN_A_BLOCK = 1 << 23


class _Part(NamedTuple):
    """A stored index, and how far its numbers move in the joined one."""

    folder: Path
    word_starts: Ints  # where each word's arcs begin among the start state's, and where the last end
    state_shift: int
    label_shift: int
    earlier_inner_arcs: int

    def fst(self) -> FlatFst:
        # Mapped afresh each time, since the pages of a lasting map would count as our memory.
        return map_fst(self.folder / FST_FILE, "log")

    def moved(self, arcs: np.ndarray) -> np.ndarray:
        arcs = arcs.copy()
        arcs["target"] += self.state_shift
        arcs["olabel"] += np.where(arcs["olabel"] > 0, self.label_shift, 0)
        return arcs


def join_indexes(folders: Sequence[Path], out: Path) -> None:
    """Store in `out` the index that `build_index` would make of all the parts' lattices, in this order."""
    first = Index.load(folders[0])
    parts: list[_Part] = []
    places: list[Place] = []
    occurrences = [np.zeros(1, OCCURRENCE)]
    states = labels = inner_arcs = 0
    for folder in folders:
        index = Index.load(folder)
        if (index.words, index.frame_shift) != (first.words, first.frame_shift):
            raise InputError(
                f"its words or frame shift are not those of {folders[0]}; index both alike", folder
            )
        entries = index.fst.arcs[: index.fst.states["arc_count"][0]]
        word_starts = np.searchsorted(entries["ilabel"], np.arange(len(index.words) + 1))
        parts.append(_Part(folder, word_starts, states, labels, inner_arcs))
        occurrences.append(index.occurrences[1:].copy())
        occurrences[-1]["utterance"] += len(places)
        places += index.places
        states += len(index.fst.states) - 1
        labels += len(index.occurrences) - 1
        inner_arcs += len(index.fst.arcs) - len(entries)
    arc_count = inner_arcs + sum(int(part.word_starts[-1]) for part in parts)
    if arc_count > MOST_ARCS:
        raise InputError(f"an index holds at most {MOST_ARCS} arcs, not {arc_count}; split the set", out)

    out.mkdir(parents=True, exist_ok=True)
    write_fst_blocks(out / FST_FILE, 0, states + 1, arc_count, _blocks(parts), "log")
    (out / SYMBOLS_FILE).write_bytes((folders[0] / SYMBOLS_FILE).read_bytes())
    joined = np.empty(labels + 1, OCCURRENCE)
    end = len(joined)
    while occurrences:
        block = occurrences.pop()
        joined[end - len(block) : end] = block
        end -= len(block)
    INDEX_FORMAT.write(
        out, {"occurrences": joined}, words=first.words, places=places, frame_shift=first.frame_shift
    )


def _blocks(parts: Sequence[_Part]) -> Iterator[np.ndarray]:
    word_starts = np.sum([part.word_starts for part in parts], axis=0)
    entry_count = int(word_starts[-1])
    yield np.array([(np.inf, 0, entry_count, 0, 0)], STATE)
    for part in parts:
        states = part.fst().states[1:].copy()
        states["first_arc"] += entry_count + part.earlier_inner_arcs - int(part.word_starts[-1])
        yield states

    cuts = np.searchsorted(word_starts, np.arange(0, entry_count, _ARCS_IN_A_BLOCK))
    for low, high in pairwise([*cuts, len(word_starts) - 1]):
        entries = np.concatenate(
            [part.moved(part.fst().arcs[part.word_starts[low] : part.word_starts[high]]) for part in parts]
        )
        yield entries.take(np.argsort(entries["ilabel"], kind="stable"))
    for part in parts:
        yield part.moved(part.fst().arcs[part.word_starts[-1] :])
