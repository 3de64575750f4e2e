"""The searches of an index's system: their kinds and resources, and their parts as a query sees them."""

import hashlib
import json
import resource
from collections.abc import Collection, Mapping
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from kws.formats.hits import FileChannel, Hits
from kws.formats.kwlist import Kwlist
from kws.formats.mapped import release_if_many
from kws.index.catalogue import CATALOGUE, Catalogue, checked
from kws.kinds.searches.search import LedSearcher, Search, Searcher
from kws.options import parse_options, to_plain
from kws.system.stored import Compactions, ReadySearch
from kws.units import Ints

_MOST_OPEN_FILES = 1 << 16


def stored_searches(index: Path, catalogue: Catalogue) -> dict[str, ReadySearch]:
    """By name. This imports the plug-ins that the index names."""
    searches = {}
    for stored in catalogue.systems:
        folder = checked(index, stored.folder)
        for name, search in stored.searches.items():
            kind = parse_options(Search, search.options, str(index / CATALOGUE))
            searches[name] = ReadySearch(kind, {key: folder / path for key, path in search.resources.items()})
    return searches


def compactions(catalogue: Catalogue, searches: Mapping[str, ReadySearch]) -> Compactions:
    """Parts that some search can read in no other form stay exhaustive. New keys go into the catalogue."""
    keys = catalogue.part_keys
    staying = {keys[name] for name, search in searches.items() if search.kind.compaction is None}
    made: Compactions = {}
    for name, search in searches.items():
        if keys[name] not in staying:
            form = hashlib.sha256(json.dumps(to_plain(search.kind.compaction), sort_keys=True).encode())
            key = catalogue.compact_keys.setdefault(name, f"{keys[name]}.{form.hexdigest()[:8]}")
            made.setdefault(keys[name], {}).setdefault(key, search)
    return made


def allow_many_open_files() -> None:
    """Each mapped array holds a descriptor, and the usual 1,024 are too few for hundreds of parts."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))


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
