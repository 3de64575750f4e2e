"""A part of an index, as a query sees it."""

from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import Kwlist
from kws.formats.mapped import release_if_many
from kws.kinds.searches.search import LedSearcher, Searcher
from kws.units import Ints


class OpenPart:
    """A part whose hits number recordings as the whole index does, and leave out those that were removed."""

    def __init__(
        self,
        searcher: Searcher,
        recordings: tuple[FileChannel, ...],
        numbers: Mapping[FileChannel, int],
        hidden: Collection[FileChannel],
    ):
        self._searcher, self._recordings, self._numbers = searcher, recordings, numbers
        self._hidden = frozenset(hidden)
        self._known: tuple[tuple[FileChannel, ...], Ints] = (), np.empty(0, np.int32)

    @property
    def takes_leads(self) -> bool:
        return isinstance(self._searcher, LedSearcher)

    def search(self, kwlist: Kwlist, leads: Hits | None = None, scans: bool = True) -> Hits:
        """`leads` are other searches' hits, numbered by the list and by the whole index's recordings."""
        if leads is not None and isinstance(self._searcher, LedSearcher):
            own = self._searcher.recordings
            # The last place takes the recordings that have been removed, whose number is -1.
            places = np.full(len(self._recordings) + 1, -1, np.int32)
            places[self._numbers_of(own)] = np.arange(len(own))
            leads = replace(leads, recordings=own, recording=places[leads.recording])
            hits = self._searcher.search(kwlist, leads.select(leads.recording >= 0), scans)
        else:
            hits = self._searcher(kwlist)
        release_if_many()
        recording = self._numbers_of(hits.recordings)[hits.recording]
        return replace(hits, recordings=self._recordings, recording=recording).select(recording >= 0)

    def _numbers_of(self, own: tuple[FileChannel, ...]) -> Ints:
        """Kept from query to query, as looking up thousands of names takes longer than many a search."""
        known = self._known
        if known[0] != own:
            numbers = [-1 if place in self._hidden else self._numbers.get(place, -1) for place in own]
            self._known = known = own, np.array(numbers, np.int32)
        return known[1]
