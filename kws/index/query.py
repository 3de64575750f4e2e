"""Searching an index folder."""

from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Literal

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
from kws.index.outputs import by_file
from kws.index.spoken_example import Example
from kws.index.transcripts import Transcripts
from kws.search.index import INDEX_FORMAT
from kws.system.plugins import only_trusted_plugins
from kws.system.stored import EXAMPLES
from kws.units import Floats, Seconds

if TYPE_CHECKING:
    from kws.index.examples import ExampleSearcher
    from kws.index.media import Media

# Words further than this from a hit are no context for it.
CONTEXT_REACH: Seconds = 10.0
RAW_THRESHOLD = 0.5
CONTEXT = 5
LIKELY = 0.5
"""The probability from which a hit is called likely."""
NOT_CALIBRATED = "These probabilities are rough: they were not calibrated on a dev set."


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
    probability: float | None = None
    """That the hit is right. Unlike the score, it does not depend on what else is indexed."""


Spoken = File | Example | Hit
Order = Literal["probability", "score"]


class SpeechIndex:
    """An index that `kws index` made, as it was when opened.

    `plugins` names the modules that it may import, besides those on PYTHONPATH.
    """

    @public
    def __init__(self, folder: File, *, plugins: Collection[str] = ()):
        self.folder = Path(folder).absolute()
        self.plugins = plugins
        catalogue = Catalogue.read(self.folder)
        while True:
            try:
                with only_trusted_plugins(self.folder, plugins):
                    self._system = self._open(catalogue)
                self._speller = self._keyword_speller(catalogue)
                self._transcripts = Transcripts(self.folder, catalogue)
                self._examples = self._open_examples(catalogue)
                break
            except InputError:
                # A writer may have joined the parts that we were about to open.
                catalogue, tried = Catalogue.read(self.folder), catalogue
                if catalogue == tried:
                    raise
        self.catalogue, stored = catalogue, self._system.stored
        self.is_calibrated, self.is_of_lattices = self._system.is_calibrated, not stored.indexes_audio
        self.finds_unknown_words = bool(
            stored.files or any(search.resources for search in stored.searches.values())
        )
        self.takes_text, self.takes_examples = stored.name != EXAMPLES, self._examples is not None
        self.keeps_case = self._speller.spelling.case == "keep"
        is_unspaced = "charsplit" in stored.prefilters
        self._cutter = WordCutter(self._system.known_words or ()) if is_unspaced else None
        self._recordings = catalogue.recordings
        self.recordings = tuple((recording.file, recording.channel) for recording in self._recordings)
        self._by_name = dict(zip(self.recordings, self._recordings, strict=True))
        self._durations = np.array([recording.duration for recording in self._recordings])
        self.duration: Seconds = float(self._durations.sum())

    @public
    def search(
        self, phrase: str, *, top: int | None = 20, context: int = CONTEXT, order: Order = "score"
    ) -> list[Hit]:
        """The `top` hits, best first, each with up to `context` words on either side."""
        kwlist = phrase_list([phrase])
        return list(self.describe(self.search_list(kwlist), kwlist, top=top, context=context, order=order))

    @public
    def search_list(self, keywords: Kwlist | str | Iterable[str], *, raw: bool = False) -> Hits:
        """Every hit of every keyword, as columns. With `raw`, scores are not normalised at the end."""
        kwlist = keywords if isinstance(keywords, Kwlist) else phrase_list(keywords)
        hits = self._system.search(self._as_indexed(kwlist), raw)
        hits = hits.decided(RAW_THRESHOLD) if raw else hits
        return self._as_named(hits)

    @public
    def search_examples(
        self, examples: Spoken | Iterable[Spoken], *, top: int | None = 20, context: int = CONTEXT
    ) -> list[Hit]:
        """The `top` stretches that sound most like the examples, which are all of one word or phrase.

        An example is a clip, a stretch such as "story.mp3@12.4-13.1", an `Example`, or one of the hits.
        """
        return list(self.describe(*self.match_examples(examples), top=top, context=context))

    @public
    def match_examples(self, examples: Spoken | Iterable[Spoken]) -> tuple[Hits, Kwlist]:
        """Every hit of `search_examples` as columns, and a list whose one keyword names the examples."""
        if self._examples is None:
            raise InputError(
                "this index keeps no frames to match an example with; give its audio to `kws index` again, "
                "with --examples",
                self.folder,
            )
        given = list(
            map(_as_example, [examples] if isinstance(examples, str | PathLike | Example | Hit) else examples)
        )
        if not given:
            raise InputError("give at least one example")
        kwlist = Kwlist.from_phrases([" + ".join(map(str, given))])
        hits = self._examples.search(given, self.media, kwlist.kwids[0])
        return self._as_named(
            hits.renumbered(kwlist.kwids, [each.place for each in self._recordings])
        ), kwlist

    @public
    def describe(
        self,
        hits: Hits,
        kwlist: Kwlist,
        *,
        top: int | None = None,
        context: int = CONTEXT,
        order: Order = "score",
    ) -> Iterator[Hit]:
        """The rows of `search_list`, keyword by keyword and best first, with the words around them."""
        if min(top or 0, context) < 0:
            raise InputError("the number of hits, and of words around them, cannot be negative")
        if (hits.kwids, hits.recordings) != (kwlist.kwids, self.recordings):
            raise InputError("give the hits that `search_list` of this index returned for this list")
        merits = hits.probability if order == "probability" and hits.probability is not None else hits.score
        for keyword, rows in zip(kwlist.keywords, _best_rows(hits, merits, top), strict=True):
            for row in rows:
                recording = self._recordings[hits.recording[row]]
                start, end = float(hits.start[row]), float(hits.start[row] + hits.duration[row])
                place = recording.file, recording.channel, round(start, 3), round(end, 3)
                verdict = float(hits.score[row]), bool(hits.decision[row])
                words = self._words_around(recording, start, end, context)
                probability = None if hits.probability is None else float(hits.probability[row])
                yield Hit(keyword.kwid, keyword.text, *place, *verdict, *words, recording.source, probability)

    @public
    def transcript(self, file: str, channel: int = 1) -> list[TimedWord]:
        """The recogniser's best words in a recording."""
        return [word._replace(file=file) for word in self._transcripts.between(self.recording(file, channel))]

    @public
    def find_audio(self, place: File) -> tuple[int, int]:
        """Seek audio that has moved under a folder, and remember where it is.

        Returns how many files were found there, and how many were missing.
        """
        return self.media.look_in(Path(place))

    @cached_property
    def media(self) -> "Media":
        # Searching alone should not wait for the audio libraries.
        from kws.index.media import Media

        return Media(self.folder, self._recordings, self.is_of_lattices)

    def recording(self, file: str, channel: int) -> Recording:
        """The one that hits name so."""
        if (file, channel) not in self._by_name:
            held = " and ".join(str(each.channel) for each in by_file(self._recordings, [file])[file])
            raise InputError(f"the index has channel {held} of {file!r}, and not channel {channel}")
        return self._by_name[file, channel]

    def _as_named(self, hits: Hits) -> Hits:
        """Under the recordings' names, and ending no later than they do."""
        left = self._durations[hits.recording]
        left -= hits.start
        return replace(hits, recordings=self.recordings, duration=np.clip(left, 0, hits.duration, out=left))

    def _open(self, catalogue: Catalogue) -> OpenSystem:
        if catalogue.system is None or not catalogue.recordings:
            raise InputError("this index holds no recordings yet; add some with `kws index`", self.folder)
        return OpenSystem(self.folder, catalogue, catalogue.system)

    def _open_examples(self, catalogue: Catalogue) -> "ExampleSearcher | None":
        if EXAMPLES not in catalogue.part_keys:
            return None
        from kws.index.examples import ExampleSearcher

        return ExampleSearcher(self.folder, catalogue)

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
        near = self._transcripts.between(recording, start - CONTEXT_REACH, end + CONTEXT_REACH)
        words, middles = [timed.word for timed in near], [timed.start + timed.duration / 2 for timed in near]
        first, last = (sum(middle < time for middle in middles) for time in (start, end))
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


def probabilities(hits: Hits) -> Floats:
    """Those of the hits that an index has just found."""
    assert hits.probability is not None
    return hits.probability


def _as_example(given: Spoken) -> Example:
    if isinstance(given, Hit):
        return Example(given.file, given.start, given.end, given.channel)
    return given if isinstance(given, Example) else Example.parse(given)


def _best_rows(hits: Hits, merits: Floats, top: int | None) -> Iterator[list[int]]:
    """Ties go to the higher score, then to earlier recordings and times, however the index lies in parts."""
    order = np.argsort(hits.keyword, kind="stable")
    for rows in np.split(order, np.cumsum(np.bincount(hits.keyword, minlength=len(hits.kwids))))[:-1]:
        if top and top < len(rows):
            rows = rows[merits[rows] >= np.partition(merits[rows], -top)[-top]]
        keys = hits.start[rows], hits.recording[rows], -hits.score[rows], -merits[rows]
        yield rows[np.lexsort(keys)][:top].tolist()
