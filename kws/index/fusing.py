"""The system of an index, opened on its parts, which searches lists in batches and in threads."""

import os
import threading
from collections import defaultdict
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from dataclasses import replace
from functools import cached_property
from pathlib import Path

from kws.corpus.dataset import read_transcripts
from kws.formats.ecf import Ecf, Excerpt, read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.formats.lexicon import read_prepared_words
from kws.formats.rttm import RttmRow, read_rttm
from kws.fusion.faint_hits import FaintHits
from kws.fusion.fitted import with_dev_false_alarms
from kws.fusion.probability import HitProbability
from kws.fusion.task import Task, TrainingText
from kws.index.catalogue import CATALOGUE, Catalogue, checked
from kws.index.cores import usable_cores
from kws.index.searches import allow_many_open_files, compact_hours, stored_searches
from kws.kinds.searches.search import Searcher
from kws.options import nested_options
from kws.scoring.reference import Reference
from kws.system.fitted_system import FittedSystem, Found, Map, of_keywords
from kws.system.open_part import OpenPart
from kws.system.stored import DEV_ECF, DEV_RTTM, LEXICON, TRAINING_TEXT, StoredSystem
from kws.units import Floats
from kws.workflow.naming import is_plugin

# Frames may run a little past the end of the audio, and a hit outside the ECF would be dropped.
_OVERRUN = 0.1

# A long list is searched and fused in batches of this many keywords, which bounds its memory.
KEYWORDS_IN_A_BATCH = 64
MAX_THREADS = 8
_FEW_PARTS = 16


class OpenSystem(FittedSystem):
    """Any number of threads may search it at once."""

    def __init__(self, index: Path, catalogue: Catalogue, stored: StoredSystem):
        self.stored, source = stored, index / CATALOGUE
        folder = checked(index, stored.folder)
        self._files = {key: folder / name for key, name in stored.files.items()}

        excerpts = [
            Excerpt(recording.id, recording.channel, 0.0, recording.duration + _OVERRUN)
            for recording in catalogue.recordings
        ]
        # In a few seconds of audio, no hit would be worth the risk of a false alarm.
        lacking = max(stored.least_seconds - Ecf(tuple(excerpts)).trials, 0)
        ecf = Ecf((*excerpts, Excerpt("", 0, 0.0, lacking)))

        opened: dict[str, list[OpenPart]] = {}
        self._in_dev: dict[str, Searcher] = {}
        numbers = {place: number for number, place in enumerate(ecf.recordings)}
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
            opened[name] = [
                OpenPart(searcher, ecf.recordings, numbers, catalogue.hidden.get(part, ()))
                for part, searcher in zip(parts, searchers, strict=True)
            ]
        known_words = read_prepared_words(self._files[LEXICON]) if LEXICON in self._files else None
        super().__init__(stored.fitted, source, opened, ecf, known_words)
        skipping = [name for name, search in searches.items() if search.kind.skips_faint_hits]
        self._compact_hours = max((compact_hours(index, catalogue, name) for name in skipping), default=0)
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
            of_keywords(task, kwlist.keywords[first : first + KEYWORDS_IN_A_BATCH])
            for first in range(0, len(kwlist.keywords), KEYWORDS_IN_A_BATCH)
        ]
        threads = _thread_count()
        with _mapping(threads) as in_threads:
            if len(batches) >= 2 * threads:
                tables = list(in_threads(lambda batch: self._search_batch(batch, raw, map), batches))
            else:
                tables = [self._search_batch(batch, raw, in_threads) for batch in batches or [task]]
        return Hits.concatenate(tables)

    def _search_batch(self, task: Task, raw: bool, each: Map) -> Hits:
        name = self.stored.name
        found = self.find(name, task, each)
        if raw and name in self._combiners and self._combiners[name].combiner.routes_keywords:
            hits = Hits.concatenate(self._inputs(self._combiners[name].combiner, task, True, found))
        else:
            hits = self.fuse(name, task, raw, found)
        return replace(hits, probability=self._probability.apply(hits, self._posteriors(found), task.kwlist))

    def _posteriors(self, found: Found) -> dict[str, Hits]:
        lists = defaultdict(list)
        for (name, _), hits in found.items():
            lists[name].append(self._normalizers[name].normalizer.to_posteriors(hits))
        return {name: Hits.concatenate(tables) for name, tables in lists.items()}

    def _lacking(self, key: str, hits: Hits) -> Floats | None:
        if not self._compact_hours:
            return None
        return (self.stored.faint_hits or {}).get(key, FaintHits()).sums(hits, self._compact_hours)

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


def _thread_count() -> int:
    allowed = os.environ.get("OMP_NUM_THREADS", "")
    return max(int(allowed), 1) if allowed.isdecimal() else min(usable_cores(), MAX_THREADS)


@contextmanager
def _mapping(threads: int) -> Iterator[Map]:
    """A `map` over so many threads. An interruption drops the work that has not begun."""
    pool = ThreadPoolExecutor(threads)
    try:
        yield pool.map if threads > 1 else map
    finally:
        pool.shutdown(cancel_futures=True)
