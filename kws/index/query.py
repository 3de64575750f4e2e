"""Searching an index folder."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace
from os import PathLike
from pathlib import Path

import numpy as np

from kws.errors import InputError
from kws.formats.ctm import TimedWord
from kws.formats.hits import Hits
from kws.formats.kwlist import Keyword, Kwlist
from kws.index.catalogue import Catalogue, Recording, checked
from kws.index.fusing import OpenSystem
from kws.lattice.timed_words import Transcript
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
    """An index that `kws index` made, as it was when opened."""

    def __init__(self, folder: str | PathLike[str]):
        self.folder = Path(folder).absolute()
        self._transcripts: dict[str, Transcript] = {}
        catalogue = Catalogue.read(self.folder)
        while True:
            try:
                self._system = self._open(catalogue)
                break
            except InputError:
                # A writer may have joined the parts that we were about to open.
                catalogue, tried = Catalogue.read(self.folder), catalogue
                if catalogue == tried:
                    raise
        stored = self._system.stored
        self.finds_unknown_words = bool(
            stored.files or any(own.resources for own in stored.searches.values())
        )
        self._recordings = catalogue.recordings
        self.recordings = tuple((own.file, own.channel) for own in self._recordings)
        self._durations = np.array([own.duration for own in self._recordings])
        self.duration: Seconds = float(self._durations.sum())

    def search(self, phrase: str, *, top: int | None = 20, context: int = 5) -> list[Hit]:
        """The `top` likeliest hits, best first, each with up to `context` words on either side."""
        kwlist = phrase_list([phrase])
        return list(self.describe(self.search_list(kwlist), kwlist, top=top, context=context))

    def search_list(self, keywords: Kwlist | Iterable[str], *, raw: bool = False) -> Hits:
        """Every hit of every keyword, as columns. With `raw`, scores are not normalised at the end."""
        kwlist = keywords if isinstance(keywords, Kwlist) else phrase_list(keywords)
        hits = self._system.search(kwlist, raw)
        hits = hits.decided(RAW_THRESHOLD) if raw else hits
        duration = np.minimum(hits.duration, np.maximum(self._durations[hits.recording] - hits.start, 0))
        return replace(hits, recordings=self.recordings, duration=duration)

    def describe(
        self, hits: Hits, kwlist: Kwlist, *, top: int | None = None, context: int = 5
    ) -> Iterator[Hit]:
        """The rows of `search_list`, keyword by keyword and best first, with the words around them."""
        if min(top or 0, context) < 0:
            raise InputError("the number of hits, and of words around them, cannot be negative")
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
        near.sort()
        words = [own.word for own in near]
        first, last = (sum(own.start + own.duration / 2 < time for own in near) for time in (start, end))
        return (
            " ".join(words[max(first - count, 0) : first]),
            " ".join(words[first:last]),
            " ".join(words[last : last + count]),
        )


def phrase_list(phrases: Iterable[str]) -> Kwlist:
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
