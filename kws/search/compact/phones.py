"""The compact index of the fuzzy search: merged lattices of phones, and the slots that propose places."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.ragged import starts_of
from kws.search.compact.graphs import Graph, read_graphs
from kws.search.compact.merging import merge_by_future
from kws.search.compact.phone_kernel import BUFFER_FULL, MATCH, match_phones
from kws.search.compact.slots import SlotMaker
from kws.search.compact.tables import concatenate_tables, join_groups, narrow_table, to_bfloat
from kws.search.edits import Edits, WeightedQuery
from kws.search.index import Index
from kws.search.joining import check_alike
from kws.search.places import PLACES, Places, Timeline
from kws.search.spans import SPAN
from kws.units import Ints, Seconds

PHONES_FORMAT = StoreFormat("compact phones", 1)
_TABLES = ("nodes", "arcs", "slots")
_ARRAYS = ("costs", "nodes", "first_nodes", "arcs", "first_arcs", "slots", "first_slots")


@dataclass(frozen=True, eq=False)
class CompactPhones:
    words: tuple[str, ...]
    places: Places
    frame_shift: Seconds
    costs: Ints  # rows by slots
    # Each table is followed by where each utterance begins in it.
    nodes: np.ndarray  # frame, posterior, first_arc; an utterance's last row only ends its arcs
    first_nodes: Ints
    arcs: np.ndarray  # label, target, weight
    first_arcs: Ints
    slots: np.ndarray  # first_node
    first_slots: Ints

    @classmethod
    def of_index(cls, index: Index, edits: Edits) -> "CompactPhones":
        maker, count = SlotMaker(index.words, edits), len(index.places)
        graphs = map(merge_by_future, read_graphs(index)) if count else [Graph.empty()]
        costs, *tables = zip(*(_tables_of(graph, maker) for graph in graphs), strict=True)
        grouped = []
        for pieces in tables:
            starts = starts_of(np.array(list(map(len, pieces[:count])), int))
            grouped += [concatenate_tables(pieces)[: starts[-1]], starts]
        all_costs = np.ascontiguousarray(np.hstack(costs)[:, : grouped[-1][-1]])
        return cls(index.words, Places.of(index.places), index.frame_shift, all_costs, *grouped)

    @classmethod
    def join(cls, folders: Sequence[Path], without: Collection[FileChannel] = ()) -> "CompactPhones":
        parts = list(map(cls.load, folders))
        last = parts[-1]
        for folder, part in zip(folders, parts, strict=True):
            check_alike(folder, part.words, part.frame_shift, last.words, last.frame_shift)
            check_alike(folder, last.words, last.frame_shift, part.words, part.frame_shift)
        places, kept = Places.joined([part.places for part in parts], without)
        grouped: list[np.ndarray] = []
        for name in _TABLES:
            grouped += join_groups(
                [(getattr(own, name), getattr(own, f"first_{name}")) for own in parts], kept
            )
        costs = np.hstack([part.costs for part in parts])
        if not kept.all():
            counts = np.concatenate([np.diff(part.first_slots) for part in parts])
            costs = costs.compress(np.repeat(kept, counts), axis=1)
        return cls(last.words, places, last.frame_shift, np.ascontiguousarray(costs), *grouped)

    def save(self, folder: Path) -> None:
        self.places.save(folder / PLACES)
        arrays = {name: getattr(self, name) for name in _ARRAYS}
        PHONES_FORMAT.write(folder, arrays, words=self.words, frame_shift=self.frame_shift)

    @classmethod
    def load(cls, folder: Path) -> "CompactPhones":
        arrays, header = PHONES_FORMAT.read(folder, mmap=True)
        return cls(tuple(header["words"]), Places.load(folder / PLACES), header["frame_shift"], **arrays)

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.places, self.frame_shift)

    def find(self, query: WeightedQuery, proposed: Ints, floor: float) -> np.ndarray:
        """The hits that begin at the proposed slots, with likelihood ratios in place of posteriors."""
        tables = tuple(getattr(self, name) for name in _ARRAYS[1:])
        room = 1 << 16
        while True:
            heads, spans = np.zeros(self._most_nodes, np.int32), np.empty(room + len(proposed), SPAN)
            count = match_phones(*tables, proposed, *query, floor, heads, np.empty(room, MATCH), spans)
            if count != BUFFER_FULL:
                return spans[:count].copy()
            room *= 8

    @cached_property
    def _most_nodes(self) -> int:
        return int(np.diff(self.first_nodes).max(initial=0))


def _tables_of(graph: Graph, maker: SlotMaker) -> tuple[np.ndarray, ...]:
    """One utterance's costs, nodes, arcs and slots."""
    costs, first_nodes = maker.slots(graph)
    nodes = narrow_table(
        frame=np.append(graph.frames, 0),
        posterior=to_bfloat(np.append(graph.posteriors, 0)),
        first_arc=starts_of(np.bincount(graph.sources, minlength=len(graph.frames))),
    )
    arcs = narrow_table(label=graph.labels, target=graph.targets, weight=to_bfloat(graph.weights))
    return costs, nodes, arcs, narrow_table(first_node=first_nodes)
