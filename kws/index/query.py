"""Searching an index folder."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kws.arguments import File, public
from kws.corpus.characters import WordCutter
from kws.errors import InputError
from kws.formats.ctm import TimedWord
from kws.formats.hits import Hits
from kws.formats.keyword_spelling import KeywordSpeller
from kws.formats.kwlist import Keyword, Kwlist
from kws.formats.lexicon import read_prepared_words
from kws.index.catalogue import Catalogue, Recording, checked
from kws.index.fusing import OpenSystem
from kws.index.lattice_spelling import stored_spelling
from kws.lattice.timed_words import Transcript, without_repeats
from kws.search.index import INDEX_FORMAT
from kws.system.plugins import only_trusted_plugins
from kws.units import Seconds

# Words further than this from a hit are no context for it.
CONTEXT_REACH: Seconds = 10.0
RAW_THRESHOLD = 0.5


@dataclass(frozen=True)
class Hit:
    """One place where a keyword may have been said. Times are seconds into the recording."""

    kwid: str
    keyword: str
    file: str
    channel: int
    start: Seconds
    end: Seconds
    score: float
    decision: bool
    """Whether the score reaches the system's threshold."""
    before: str
    heard: str
    """The recogniser's best words at that time, which need not be the keyword's."""
    after: str
    source: str
    """The file of audio or lattices, where it lay when it was indexed."""


class SpeechIndex:
    """An index that `kws index` made, as it was when opened.

    `plugins` names the modules that it may import, besides those on PYTHONPATH.
    """

    @public
    def __init__(self, folder: File, *, plugins: Collection[str] = ()):
        self.folder = Path(folder).absolute()
        self._transcripts: dict[str, Transcript] = {}
        catalogue = Catalogue.read(self.folder)
        while True:
            try:
                with only_trusted_plugins(self.folder, plugins):
                    self._system = self._open(catalogue)
                self._speller = self._keyword_speller(catalogue)
                break
            except InputError:
                # A writer may have joined the parts that we were about to open.
                catalogue, tried = Catalogue.read(self.folder), catalogue
                if catalogue == tried:
                    raise
        stored = self._system.stored
        self.finds_unknown_words = bool(
            stored.files or any(search.resources for search in stored.searches.values())
        )
        self.keeps_case = self._speller.spelling.case == "keep"
        is_unspaced = "charsplit" in stored.prefilters
        self._cutter = WordCutter(self._system.known_words or ()) if is_unspaced else None
        self._recordings = catalogue.recordings
        self.recordings = tuple((recording.file, recording.channel) for recording in self._recordings)
        self._durations = np.array([recording.duration for recording in self._recordings])
        self.duration: Seconds = float(self._durations.sum())

    @public
    def search(self, phrase: str, *, top: int | None = 20, context: int = 5) -> list[Hit]:
        """The `top` likeliest hits, best first, each with up to `context` words on either side."""
        kwlist = phrase_list([phrase])
        return list(self.describe(self.search_list(kwlist), kwlist, top=top, context=context))

    @public
    def search_list(self, keywords: Kwlist | str | Iterable[str], *, raw: bool = False) -> Hits:
        """Every hit of every keyword, as columns. With `raw`, scores are not normalised at the end."""
        kwlist = keywords if isinstance(keywords, Kwlist) else phrase_list(keywords)
        hits = self._system.search(self._as_indexed(kwlist), raw)
        hits = hits.decided(RAW_THRESHOLD) if raw else hits
        duration = np.minimum(hits.duration, np.maximum(self._durations[hits.recording] - hits.start, 0))
        return replace(hits, recordings=self.recordings, duration=duration)

    @public
    def describe(
        self, hits: Hits, kwlist: Kwlist, *, top: int | None = None, context: int = 5
    ) -> Iterator[Hit]:
        """The rows of `search_list`, keyword by keyword and best first, with the words around them."""
        if min(top or 0, context) < 0:
            raise InputError("the number of hits, and of words around them, cannot be negative")
        if (hits.kwids, hits.recordings) != (kwlist.kwids, self.recordings):
            raise InputError("give the hits that `search_list` of this index returned for this list")
        for keyword, rows in zip(kwlist.keywords, _best_rows(hits, top), strict=True):
            for row in rows:
                recording = self._recordings[hits.recording[row]]
                start, end = float(hits.start[row]), float(hits.start[row] + hits.duration[row])
                place = recording.file, recording.channel, round(start, 3), round(end, 3)
                verdict = float(hits.score[row]), bool(hits.decision[row])
                before, heard, after = self._words_around(recording, start, end, context)
                yield Hit(
                    keyword.kwid, keyword.text, *place, *verdict, before, heard, after, recording.source
                )

    def _open(self, catalogue: Catalogue) -> OpenSystem:
        if catalogue.system is None or not catalogue.recordings:
            raise InputError("this index holds no recordings yet; add some with `kws index`", self.folder)
        return OpenSystem(self.folder, catalogue, catalogue.system)

    def _as_indexed(self, kwlist: Kwlist) -> Kwlist:
        """The keywords in the index's spelling; cut into its words, if its language has no spaces."""
        respelt = self._speller(kwlist)
        return self._cutter.cut_keywords(respelt) if self._cutter else respelt

    def _keyword_speller(self, catalogue: Catalogue) -> KeywordSpeller:
        """A trained system spells as its lexicon does, and lattices from elsewhere as their words do."""
        stored, words = self._system.stored, set(self._system.known_words or ())
        for search in () if stored.indexes_audio else stored.searches.values():
            # Each part has the words of all that came before it.
            latest = checked(self.folder, catalogue.parts[search.index][-1])
            words.update(INDEX_FORMAT.read(latest, mmap=True)[1]["words"])
            if lexicon := search.resources.get("lexicon"):
                words.update(read_prepared_words(checked(self.folder, stored.folder) / lexicon))
        return KeywordSpeller(words, stored_spelling(stored, self.folder))

    def _words_around(
        self, recording: Recording, start: Seconds, end: Seconds, count: int
    ) -> tuple[str, str, str]:
        near: list[TimedWord] = []
        for name in recording.transcripts:
            if name not in self._transcripts:
                self._transcripts[name] = Transcript.load(checked(self.folder, name))
            near += self._transcripts[name].between(
                (recording.id, recording.channel), start - CONTEXT_REACH, end + CONTEXT_REACH
            )
        near = without_repeats(sorted(near))
        words = [timed.word for timed in near]
        first, last = (
            sum(timed.start + timed.duration / 2 < time for timed in near) for time in (start, end)
        )
        return (
            " ".join(words[max(first - count, 0) : first]),
            " ".join(words[first:last]),
            " ".join(words[last : last + count]),
        )


def phrase_list(phrases: str | Iterable[str]) -> Kwlist:
    """A list of what a user typed, numbered from KW-0001."""
    kwlist = Kwlist.from_phrases(
        " ".join(phrase.split()) for phrase in ([phrases] if isinstance(phrases, str) else phrases)
    )
    for keyword in kwlist.keywords or [Keyword("", "")]:
        if not keyword.words:
            raise InputError("a phrase is empty; give the words to search for")
        if keyword.fault:
            raise InputError(f"'{keyword.text[:30]}...' {keyword.fault}")
    return kwlist


def _best_rows(hits: Hits, top: int | None) -> Iterator[list[int]]:
    """Among equal scores, earlier recordings and times come first, however the index lies in parts."""
    order = np.argsort(hits.keyword, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(hits.keyword, minlength=len(hits.kwids))))[:-1]:
        if top and top < len(rows):
            scores = hits.score[rows]
            rows = rows[scores >= np.partition(scores, -top)[-top]]
        yield rows[np.lexsort((hits.start[rows], hits.recording[rows], -hits.score[rows]))][:top].tolist()
