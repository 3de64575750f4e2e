"""Running a stored system: each search over its parts, then the normalisers and combiners fitted on dev."""

from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.corpus.dataset import read_transcripts
from kws.formats.ecf import Ecf, Excerpt, read_ecf
from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.formats.lexicon import read_prepared_words
from kws.formats.rttm import RttmRow, read_rttm
from kws.fusion.by_vocabulary import HALVES
from kws.fusion.combiner import Combiner
from kws.fusion.fitted import FittedCombiner, FittedNormalizer, with_dev_false_alarms
from kws.fusion.task import Task, count_in_training
from kws.index.catalogue import CATALOGUE, Catalogue, checked
from kws.kinds.searches.search import Search, Searcher
from kws.options import parse_options
from kws.scoring.reference import Reference
from kws.search.places import join_hits_of_parts
from kws.system.stored import DEV_ECF, DEV_RTTM, LEXICON, TRAINING_TEXT, StoredSystem

# Frames may run a little past the end of the audio, and a hit outside the ECF would be dropped.
_OVERRUN = 0.1

# Raw hits, by search and keywords.
_Found = dict[tuple[str, tuple[str, ...]], Hits]


class OpenSystem:
    def __init__(self, index: Path, catalogue: Catalogue, stored: StoredSystem):
        self.stored, source = stored, index / CATALOGUE
        folder = checked(index, stored.folder)
        self._files = {key: folder / name for key, name in stored.files.items()}
        self.known_words = read_prepared_words(self._files[LEXICON]) if LEXICON in self._files else None
        self._searchers: dict[str, list[Searcher]] = {}
        self._in_dev: dict[str, Searcher] = {}
        for name, search in stored.searches.items():
            kind = parse_options(Search, search.options, str(source))
            resources = {key: folder / path for key, path in search.resources.items()}
            self._searchers[name] = [
                kind.open(checked(index, part), resources) for part in catalogue.parts[search.index]
            ]
            if search.dev_index and DEV_RTTM in self._files:
                self._in_dev[name] = kind.open(folder / search.dev_index, resources)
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

    def search(self, kwlist: Kwlist, raw: bool = False) -> Hits:
        """Hits that number recordings as the catalogue does. `raw` leaves out the last normaliser."""
        counts = count_in_training(kwlist, self._training_text) if TRAINING_TEXT in self._files else None
        name, task = self.stored.name, Task(self._ecf, kwlist, counts)
        if raw and name in self._combiners and self._combiners[name].combiner.routes_keywords:
            return Hits.concatenate(self._inputs(self._combiners[name].combiner, task, True, {}))
        return self._hits(name, task, raw, {})

    def _hits(self, name: str, task: Task, raw: bool, found: _Found) -> Hits:
        """`found` keeps each search's raw hits, since several combinations may take them."""
        if name in self._combiners:
            fitted = self._combiners[name]
            lists = self._inputs(fitted.combiner, task, fitted.combiner.inputs == "raw", found)
            return fitted.combine(lists, task) if raw else fitted.apply(lists, task)
        if (key := (name, task.kwlist.kwids)) not in found:
            found[key] = self._search(self._searchers[name], task.kwlist)
        return found[key] if raw else self._normalizers[name].apply(found[key], self._with_alarms(name, task))

    def _inputs(self, combiner: Combiner, task: Task, raw: bool, found: _Found) -> list[Hits]:
        """Each system is asked for just the keywords that the combiner takes from it."""
        lists, oov_counts = [], task.kwlist.oov_counts(self.known_words or ())
        for place, name in enumerate(combiner.of):
            half = combiner.keywords_of(place)
            asked = tuple(
                keyword
                for keyword, oov_count in zip(task.kwlist.keywords, oov_counts, strict=True)
                if half in ("all", HALVES[oov_count > 0])
            )
            part = replace(task, kwlist=replace(task.kwlist, keywords=asked))
            hits = self._hits(name, part, raw, found) if asked else Hits.from_columns((), ())
            lists.append(self._numbered(hits, task.kwlist))
        return lists

    def _search(self, searchers: list[Searcher], kwlist: Kwlist) -> Hits:
        lists = [self._numbered(search(kwlist), kwlist) for search in searchers]
        if len(lists) == 1:
            return lists[0]
        # Imported lattices bring new words with them, so a word is unknown only if no part has it.
        oov_count = np.min([hits.oov_count for hits in lists], axis=0)
        return replace(join_hits_of_parts(lists), oov_count=oov_count)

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
    def _training_text(self) -> list[list[str]]:
        return list(read_transcripts(self._files[TRAINING_TEXT]).values())

    @cached_property
    def _dev_reference(self) -> tuple[Ecf, list[RttmRow]]:
        return read_ecf(self._files[DEV_ECF]), read_rttm(self._files[DEV_RTTM])
