"""Search of Wegmann et al.'s word index."""

from pathlib import Path
from typing import TYPE_CHECKING

from pydantic import Field

from kws.formats.kwlist import read_kwlist
from kws.search.index import Index
from kws.search.word_index import MERGE_WITHIN, WordIndex
from kws.stages.lattice_search import LatticeSearch
from kws.stages.plan import Artefact
from kws.units import Seconds

if TYPE_CHECKING:
    from kws.stages.planner import Planner


class WordIndexSearch(LatticeSearch):
    """Look up each word of a keyword alone, and join them by time. A phrase scores as its weakest word."""

    merge_within: Seconds = Field(MERGE_WITHIN, ge=0, le=10)
    """Occurrences of a word whose midpoints are this close, in seconds, are one entry of the index."""

    def plan_hits(self, planner: "Planner", name: str, set_name: str, kwlist: Artefact) -> Artefact:
        return planner.plan.add(
            "search",
            search_word_index,
            f"search {set_name} with {name}",
            index=self.plan_index(planner, name, set_name),
            kwlist=kwlist,
            merge_within=self.merge_within,
            max_gap=self.max_gap,
        )


def search_word_index(out: Path, index: Path, kwlist: Path, merge_within: Seconds, max_gap: Seconds) -> None:
    WordIndex(Index.load(index), merge_within, max_gap).search(read_kwlist(kwlist)).save(out)
