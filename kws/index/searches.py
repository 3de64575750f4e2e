"""The searches of an index's system: their kinds, their resources and their compact forms."""

import hashlib
import json
import resource
from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

from kws.index.catalogue import CATALOGUE, Catalogue, checked, held_by
from kws.kinds.searches.search import Search
from kws.options import parse_options, to_plain
from kws.system.stored import Compactions, ReadySearch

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


def compact_hours(index: Path, catalogue: Catalogue, search: str) -> float:
    """How much of the audio lies in a search's compact parts."""
    recordings = catalogue.recordings
    if catalogue.parts.get(catalogue.part_keys[search]):
        compact = catalogue.parts.get(catalogue.compact_keys.get(search, ""), [])
        held = {place for part in compact for place in held_by(index, part) or ()}
        recordings = [each for each in recordings if each.place in held]
    return sum(each.duration for each in recordings) / 3600


def allow_many_open_files() -> None:
    """Each mapped array holds a descriptor, and the usual 1,024 are too few for hundreds of parts."""
    soft, hard = resource.getrlimit(resource.RLIMIT_NOFILE)
    wanted = _MOST_OPEN_FILES if hard == resource.RLIM_INFINITY else min(hard, _MOST_OPEN_FILES)
    if 0 <= soft < wanted:
        with suppress(OSError, ValueError):
            resource.setrlimit(resource.RLIMIT_NOFILE, (wanted, hard))
