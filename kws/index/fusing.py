"""Running a stored system: each search over its parts, then the normalisers and combiners fitted on dev."""

import os
import threading
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.corpus.dataset import read_transcripts
from kws.formats.ecf import Ecf, Excerpt, read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Keyword, Kwlist
from kws.formats.lexicon import read_prepared_words
from kws.formats.rttm import RttmRow, read_rttm
from kws.fusion.by_vocabulary import HALVES
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedCombiner, FittedNormalizer, with_dev_false_alarms
from kws.fusion.probability import HitProbability
from kws.fusion.task import Task, TrainingText
from kws.index.catalogue import CATALOGUE, Catalogue, checked
from kws.index.cores import usable_cores
from kws.index.searches import OpenPart, allow_many_open_files, stored_searches
from kws.kinds.searches.search import Searcher
from kws.options import nested_options
from kws.scoring.reference import Reference
from kws.search.places import join_hits_of_parts
from kws.system.stored import DEV_ECF, DEV_RTTM, LEXICON, TRAINING_TEXT, StoredSystem
from kws.workflow.naming import is_plugin

# Frames may run a little past the end of the audio, and a hit outside the ECF would be dropped.
_OVERRUN = 0.1

# A long list is searched and fused in batches of this many keywords, which bounds its memory.
KEYWORDS_IN_A_BATCH = 64
MAX_THREADS = 8
# A search's fainter hits are not worth verifying by another.
LEAST_LEAD = 0.01
_FEW_PARTS = 16

# A search's name, and the ids of the keywords that it is asked for.
_Query = tuple[str, tuple[str, ...]]
_Found = dict[_Query, Hits]
_Map = Callable[..., Iterator[Hits]]


class OpenSystem:
    """Any number of threads may search it at once."""

    def __init__(self, index: Path, catalogue: Catalogue, stored: StoredSystem):
        self.stored, source = stored, index / CATALOGUE
        folder = checked(index, stored.folder)
        self._files = {key: folder / name for key, name in stored.files.items()}
        self.known_words = read_prepared_words(self._files[LEXICON]) if LEXICON in self._files else None
        fitted = stored.fitted
        self._normalizers = {
            name: FittedNormalizer.from_json(fitted[name], source) for name in stored.searches
        }
        self._combiners = {
            name: FittedCombiner.from_json(fitted[name], source)
            for name in fitted.keys() - stored.searches.keys()
        }

        excerpts = [
            Excerpt(recording.id, recording.channel, 0.0, recording.duration + _OVERRUN)
            for recording in catalogue.recordings
        ]
        # In a few seconds of audio, no hit would be worth the risk of a false alarm.
        lacking = max(stored.least_seconds - Ecf(tuple(excerpts)).trials, 0)
        self._ecf = Ecf((*excerpts, Excerpt("", 0, 0.0, lacking)))

        self._parts: dict[str, list[OpenPart]] = {}
        self._in_dev: dict[str, Searcher] = {}
        numbers = {place: number for number, place in enumerate(self._ecf.recordings)}
        searches = {
            name: each for name, each in stored_searches(index, catalogue).items() if name in stored.searches
        }
        if sum(map(len, catalogue.parts.values())) > _FEW_PARTS:
            allow_many_open_files()
        for name, (kind, resources) in searches.items():
            parts, dev_index = catalogue.parts_of(name), stored.searches[name].dev_index
            folders = [checked(index, part) for part in parts]
            in_dev = [folder / dev_index] if dev_index and DEV_RTTM in self._files else []
            searchers = kind.open_parts([*folders, *in_dev], resources)
            if in_dev:
                self._in_dev[name] = searchers.pop()
            self._parts[name] = [
                OpenPart(searcher, self._ecf.recordings, numbers, catalogue.hidden.get(part, ()))
                for part, searcher in zip(parts, searchers, strict=True)
            ]
        stages = [
            *(search.kind for search in searches.values()),
            *(each.combiner for each in self._combiners.values()),
        ]
        # A plug-in may weigh keywords together, or keep state between calls.
        self._has_plugins = any(is_plugin(type(options)) for options in nested_options(stages))
        self._one_at_a_time = threading.Lock()
        combiners = {name: each.combiner for name, each in self._combiners.items()}
        self._probability = stored.probability or HitProbability.of_system(stored.name, combiners)
        self.is_calibrated = self._probability.is_calibrated

    def search(self, kwlist: Kwlist, raw: bool = False) -> Hits:
        """Hits that number recordings as the catalogue does. `raw` leaves out the last normaliser."""
        counts = self._training_text.counts(kwlist) if TRAINING_TEXT in self._files else None
        task = Task(self._ecf, kwlist, counts)
        if self._has_plugins:
            with self._one_at_a_time:
                return self._search_batch(task, raw, map)
        batches = [
            _of_keywords(task, kwlist.keywords[first : first + KEYWORDS_IN_A_BATCH])
            for first in range(0, len(kwlist.keywords), KEYWORDS_IN_A_BATCH)
        ]
        threads = _thread_count()
        with _mapping(threads) as in_threads:
            if len(batches) >= 2 * threads:
                tables = list(in_threads(lambda batch: self._search_batch(batch, raw, map), batches))
            else:
                tables = [self._search_batch(batch, raw, in_threads) for batch in batches or [task]]
        return Hits.concatenate(tables)

    def _search_batch(self, task: Task, raw: bool, each: _Map) -> Hits:
        name = self.stored.name
        found = self._find(dict(self._queries(name, task)), each)
        if raw and name in self._combiners and self._combiners[name].combiner.routes_keywords:
            hits = Hits.concatenate(self._inputs(self._combiners[name].combiner, task, True, found))
        else:
            hits = self._hits(name, task, raw, found)
        return replace(hits, probability=self._probability.apply(hits, self._posteriors(found), task.kwlist))

    def _posteriors(self, found: _Found) -> dict[str, Hits]:
        lists = defaultdict(list)
        for (name, _), hits in found.items():
            lists[name].append(self._normalizers[name].normalizer.to_posteriors(hits))
        return {name: Hits.concatenate(tables) for name, tables in lists.items()}

    def _queries(self, name: str, task: Task) -> Iterator[tuple[_Query, Kwlist]]:
        """What a system asks of the searches behind it. Several combinations may ask the same."""
        if name not in self._combiners:
            yield (name, task.kwlist.kwids), task.kwlist
            return
        for system, part in self._shares(self._combiners[name].combiner, task):
            if part.kwlist.keywords:
                yield from self._queries(system, part)

    def _find(self, queries: dict[_Query, Kwlist], each: _Map) -> _Found:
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
        self, queries: dict[_Query, Kwlist], each: _Map, leads: Hits | None = None, scans: bool = True
    ) -> _Found:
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

    def _hits(self, name: str, task: Task, raw: bool, found: _Found) -> Hits:
        if name in self._combiners:
            fitted = self._combiners[name]
            lists = self._inputs(fitted.combiner, task, fitted.combiner.inputs == "raw", found)
            return fitted.combine(lists, task) if raw else fitted.apply(lists, task)
        hits = found[name, task.kwlist.kwids]
        return hits if raw else self._normalizers[name].apply(hits, self._with_alarms(name, task))

    def _inputs(self, combiner: Combiner, task: Task, raw: bool, found: _Found) -> list[Hits]:
        lists = (
            self._hits(name, part, raw, found) if part.kwlist.keywords else Hits.from_columns((), ())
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
            yield name, _of_keywords(task, asked)

    def _numbered(self, hits: Hits, kwlist: Kwlist) -> Hits:
        """The hits under the index's tables, with OOV counts by the corpus's lexicon, if there is one."""
        hits = hits.renumbered(kwlist.kwids, self._ecf.recordings)
        if self.known_words is None:
            return hits
        return replace(hits, oov_count=np.array(kwlist.oov_counts(self.known_words), np.int32))

    def _with_alarms(self, name: str, task: Task) -> Task:
        if name not in self._in_dev:
            return task
        reference = Reference.build(*self._dev_reference, task.kwlist, prefilters=self.stored.prefilters)
        return with_dev_false_alarms(task, self._in_dev[name](task.kwlist), reference, is_dev=False)

    @cached_property
    def _training_text(self) -> TrainingText:
        return TrainingText(read_transcripts(self._files[TRAINING_TEXT]).values())

    @cached_property
    def _dev_reference(self) -> tuple[Ecf, list[RttmRow]]:
        return read_ecf(self._files[DEV_ECF]), read_rttm(self._files[DEV_RTTM])


def _of_keywords(task: Task, keywords: Iterable[Keyword]) -> Task:
    return replace(task, kwlist=replace(task.kwlist, keywords=tuple(keywords)))


def _joined(lists: list[Hits]) -> Hits:
    if len(lists) == 1:
        return lists[0]
    # Imported lattices bring new words with them, so a word is unknown only if no part has it.
    oov_count = np.min([hits.oov_count for hits in lists], axis=0)
    return replace(join_hits_of_parts(lists), oov_count=oov_count)


def _thread_count() -> int:
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(allowed), 1) if allowed.isdecimal() else min(usable_cores(), MAX_THREADS)


@contextmanager
def _mapping(threads: int) -> Iterator[_Map]:
    """A `map` over so many threads. An interruption drops the work that has not begun."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.map if threads > 1 else map
    finally:
        pool.shutdown(cancel_futures=True)
