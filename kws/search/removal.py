"""Take utterances out of a stored index, a stretch at a time, so that it may be larger than memory."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import compress
from pathlib import Path

import numpy as np

from kws.formats.fst import STATE, map_fst, write_fst_blocks
from kws.search.extents import first_labels, first_states
from kws.search.index import FST_FILE, Index
from kws.search.postings import Postings
from kws.search.spans import concatenate_rows
from kws.units import Bools, Ints

_ENTRIES_IN_A_BLOCK = 1 << 22


def keep_utterances(index: Index, kept: Bools, out: Path) -> None:
    """Store in `out` an index of just the utterances that are `kept`."""
    states, arcs = index.fst.states, index.fst.arcs
    state_starts, label_starts = first_states(index), first_labels(index)
    arc_starts = np.append(states["first_arc"], len(arcs))[state_starts]
    # What goes before each utterance, and what is left in all. Each label has one entry.
    lost_states, lost_labels, lost_arcs = (
        np.cumsum(np.diff(starts) * ~kept, dtype=np.int32)
        for starts in (state_starts, label_starts, arc_starts)
    )
    state_count, entry_count, inner_count = (
        int(np.diff(starts)[kept].sum()) for starts in (state_starts, label_starts, arc_starts)
    )
    stretches = np.flatnonzero(np.diff(kept, prepend=False, append=False)).reshape(-1, 2).tolist()

    def moved(rows: np.ndarray, utterance: Ints | int) -> np.ndarray:
        rows = concatenate_rows([rows])
        rows["target"] -= lost_states[utterance]
        rows["olabel"] -= (rows["olabel"] > 0) * lost_labels[utterance]
        return rows

    def blocks() -> Iterator[np.ndarray]:
        yield np.array([(np.inf, 0, entry_count, 0, 0)], STATE)
        entries = arcs[: states["arc_count"][0]]
        for first, end in stretches:
            rows = concatenate_rows([states[state_starts[first] : state_starts[end]]])
            rows["first_arc"] -= len(entries) - entry_count + lost_arcs[first]
            yield rows
        for rows in np.array_split(entries, 1 + len(entries) // _ENTRIES_IN_A_BLOCK):
            utterances = index.occurrences["utterance"][rows["olabel"]]
            yield moved(rows.compress(kept[utterances]), utterances[kept[utterances]])
        for first, end in stretches:
            yield moved(arcs[arc_starts[first] : arc_starts[end]], first)

    out.mkdir(parents=True, exist_ok=True)
    write_fst_blocks(out / FST_FILE, 0, 1 + state_count, entry_count + inner_count, blocks(), "log")
    occurrences = index.occurrences.compress(np.append(True, np.repeat(kept, np.diff(label_starts))))
    occurrences["utterance"][1:] = (np.cumsum(kept) - 1)[occurrences["utterance"][1:]]
    postings = Postings.of_fst(map_fst(out / FST_FILE, "log"), occurrences, len(index.words))
    places = tuple(compress(index.places, kept))
    replace(index, occurrences=occurrences, places=places, postings=postings).save_tables(out)
