"""Searching with a fitted system: each search over its parts, then the normalisers and combiners."""

from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from kws.formats.ecf import Ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Keyword, Kwlist
from kws.fusion.by_vocabulary import HALVES
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedCombiner, FittedNormalizer
from kws.fusion.task import Task
from kws.search.places import join_hits_of_parts
from kws.system.open_part import OpenPart
from kws.units import Floats

# A search's fainter hits are not worth verifying by another.
LEAST_LEAD = 0.01

# A search's name, and the ids of the keywords that it is asked for.
_Query = tuple[str, tuple[str, ...]]
Found = dict[_Query, Hits]
Map = Callable[..., Iterator[Hits]]


class FittedSystem:
    """`fitted` has the saved normaliser of each search in `parts`, and the saved combiners, from `source`."""

    def __init__(
        self,
        fitted: Mapping[str, Any],
        source: Path,
        parts: Mapping[str, Sequence[OpenPart]],
        ecf: Ecf,
        known_words: Collection[str] | None,
    ):
        self._parts, self._ecf, self.known_words = parts, ecf, known_words
        self._normalizers = {name: FittedNormalizer.from_json(fitted[name], source) for name in parts}
        self._combiners = {
            name: FittedCombiner.from_json(fitted[name], source) for name in fitted.keys() - parts.keys()
        }

    def find(self, name: str, task: Task, each: Map = map) -> Found:
        """The raw hits of the searches behind a system."""
        return self._find(dict(self._queries(name, task)), each)

    def fuse(self, name: str, task: Task, raw: bool, found: Found) -> Hits:
        """The system's hits; if `raw`, before its own normaliser."""
        if name in self._combiners:
            fitted = self._combiners[name]
            lists = self._inputs(fitted.combiner, task, fitted.combiner.inputs == "raw", found)
            keys = (f"{system} in {name}" for system in fitted.combiner.of)
            columns = [each for each in map(self._lacking, keys, lists) if each is not None]
            in_systems = np.column_stack(columns) if columns else None
            hits = fitted.combine(lists, replace(task, lacking_in_systems=in_systems))
            normalizer = fitted.normalizer
        else:
            hits, normalizer = found[name, task.kwlist.kwids], self._normalizers[name]
        if raw:
            return hits
        lacking = self._lacking(name, normalizer.normalizer.to_posteriors(hits))
        return normalizer.apply(hits, replace(self._with_alarms(name, task), lacking=lacking))

    def _lacking(self, key: str, hits: Hits) -> Floats | None:
        """For `Task.lacking`. The key names a list that a normaliser or a combiner is about to read."""
        return None

    def _with_alarms(self, name: str, task: Task) -> Task:
        """For a normaliser that reads the keywords' false alarms in dev."""
        return task

    def _queries(self, name: str, task: Task) -> Iterator[tuple[_Query, Kwlist]]:
        """What a system asks of the searches behind it. Several combinations may ask the same."""
        if name not in self._combiners:
            yield (name, task.kwlist.kwids), task.kwlist
            return
        for system, part in self._shares(self._combiners[name].combiner, task):
            if part.kwlist.keywords:
                yield from self._queries(system, part)

    def _find(self, queries: dict[_Query, Kwlist], each: Map) -> Found:
        """Keyword-filler searches come last, one by one, and verify the places that the others have found.

        Only the first of them also scans, as a second network seldom finds what all the rest have missed.
        """
        led = [query for query in queries if any(part.takes_leads for part in self._parts[query[0]])]
        found = self._find_at_once({query: queries[query] for query in queries if query not in led}, each)
        for place, query in enumerate(led):
            tables = [
                self._numbered(hits.select(hits.score >= LEAST_LEAD), queries[query])
                for hits in found.values()
            ]
            scans = not any(set(query[1]) <= set(earlier[1]) for earlier in led[:place])
            leads = Hits.concatenate(tables) if tables else None
            found |= self._find_at_once({query: queries[query]}, each, leads, scans)
        return found

    def _find_at_once(
        self, queries: dict[_Query, Kwlist], each: Map, leads: Hits | None = None, scans: bool = True
    ) -> Found:
        # The oldest parts are the largest, and threads end together if they begin with those.
        work = [(query, part) for query in queries for part in range(len(self._parts[query[0]]))]
        work.sort(key=lambda item: item[1])

        def search(item: tuple[_Query, int]) -> Hits:
            query, part = item
            return self._numbered(
                self._parts[query[0]][part].search(queries[query], leads, scans), queries[query]
            )

        lists: dict[_Query, list[Hits]] = {query: [] for query in queries}
        for (query, _), hits in zip(work, each(search, work), strict=True):
            lists[query].append(hits)
        return {query: _joined(lists.pop(query)) for query in queries}

    def _inputs(self, combiner: Combiner, task: Task, raw: bool, found: Found) -> list[Hits]:
        lists = (
            self.fuse(name, part, raw, found) if part.kwlist.keywords else Hits.from_columns((), ())
            for name, part in self._shares(combiner, task)
        )
        return [self._numbered(hits, task.kwlist) for hits in lists]

    def _shares(self, combiner: Combiner, task: Task) -> Iterator[tuple[str, Task]]:
        """Each system is asked for just the keywords that the combiner takes from it."""
        oov_counts = task.kwlist.oov_counts(self.known_words or ())
        for place, name in enumerate(combiner.of):
            half = combiner.keywords_of(place)
            asked = (
                keyword
                for keyword, oov_count in zip(task.kwlist.keywords, oov_counts, strict=True)
                if half in ("all", HALVES[oov_count > 0])
            )
            yield name, of_keywords(task, asked)

    def _numbered(self, hits: Hits, kwlist: Kwlist) -> Hits:
        """The hits under the index's tables, with OOV counts by the corpus's lexicon, if there is one."""
        hits = hits.renumbered(kwlist.kwids, self._ecf.recordings)
        if self.known_words is None:
            return hits
        return replace(hits, oov_count=np.array(kwlist.oov_counts(self.known_words), np.int32))


def of_keywords(task: Task, keywords: Iterable[Keyword]) -> Task:
    return replace(task, kwlist=replace(task.kwlist, keywords=tuple(keywords)))


def _joined(lists: list[Hits]) -> Hits:
    if len(lists) == 1:
        return lists[0]
    # Imported lattices bring new words with them, so a word is unknown only if no part has it.
    oov_count = np.min([hits.oov_count for hits in lists], axis=0)
    return replace(join_hits_of_parts(lists), oov_count=oov_count)
