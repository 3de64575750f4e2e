"""Search of Wegmann et al.'s word index."""

from collections.abc import Callable
from pathlib import Path
from typing import ClassVar

from pydantic import Field

from kws.kinds.searches.lattice import LatticeSearch
from kws.kinds.searches.search import Searcher
from kws.search.forms import load_index
from kws.search.word_index import MERGE_WITHIN, WordIndex
from kws.units import Seconds


class WordIndexSearch(LatticeSearch):
    """Look up each word of a keyword alone, and join them by time. A phrase scores as its weakest word."""

    needs_words: ClassVar[bool] = True
    matches_exactly: ClassVar[bool] = True

    merge_within: Seconds = Field(MERGE_WITHIN, ge=0, le=10)
    """Occurrences of a word whose midpoints are this close, in seconds, are one entry of the index."""

    def opener(self, resources: dict[str, Path]) -> Callable[[Path], Searcher]:
        return lambda part: WordIndex(load_index(part), self.merge_within, self.max_gap).search
