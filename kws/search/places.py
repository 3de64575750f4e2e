"""Where utterances lie in their recordings, and so where what is found in them does."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.formats.hits import FileChannel, Hits, with_common_tables
from kws.formats.store import StoreFormat
from kws.lattice.overlaps import LONGEST_FRAME, distinct_rows
from kws.units import Bools, Floats, Ints, Seconds

PLACES, PLACES_FORMAT = "places", StoreFormat("places", 1)


class Place(NamedTuple):
    """Where an utterance lies, in the ECF's terms."""

    file: str
    channel: int
    start: Seconds


class Places(NamedTuple):
    """The places of many utterances as columns, which a store maps where a list would have to be parsed."""

    recordings: tuple[FileChannel, ...]
    recording: Ints
    start: Floats

    @classmethod
    def of(cls, places: Sequence[Place]) -> "Places":
        numbers: dict[FileChannel, int] = {}
        recording = np.array([numbers.setdefault(place[:2], len(numbers)) for place in places], np.int32)
        return cls(tuple(numbers), recording, np.array([place.start for place in places], float))

    @classmethod
    def joined(cls, parts: Sequence["Places"], without: Collection[FileChannel]) -> tuple["Places", Bools]:
        """The parts' places in turn, but for those in some recordings; and which of them all were kept."""
        dropped, numbers, renumbered = set(without), dict[FileChannel, int](), []
        for part in parts:
            new = [-1 if own in dropped else numbers.setdefault(own, len(numbers)) for own in part.recordings]
            renumbered.append(np.array(new, np.int32)[part.recording])
        recording, start = np.concatenate(renumbered), np.concatenate([part.start for part in parts])
        kept = recording >= 0
        return cls(tuple(numbers), recording[kept], start[kept]), kept

    def save(self, folder: Path) -> None:
        arrays = {"recording": self.recording, "start": self.start}
        PLACES_FORMAT.write(folder, arrays, recordings=self.recordings)

    @classmethod
    def load(cls, folder: Path) -> "Places":
        arrays, header = PLACES_FORMAT.read(folder, mmap=True)
        return cls(tuple(map(tuple, header["recordings"])), **arrays)


class Timeline:
    """Turns frames of utterances into seconds of recordings.

    Its methods take `spans`: records with the fields `utterance`, `start` and `end`, the last two in frames.
    All its hits share one tuple of `recordings`.
    """

    def __init__(self, places: Sequence[Place] | Places, frame_shift: Seconds):
        columns = places if isinstance(places, Places) else Places.of(places)
        self._recordings, self._recording_of, self._offsets = columns
        self._frame_shift = frame_shift
        order = np.lexsort((self._offsets, self._recording_of))
        has_next = np.diff(self._recording_of[order]) == 0
        self._frames_to_next = np.full(len(order), np.inf)
        self._frames_to_next[order[:-1][has_next]] = np.diff(self._offsets[order])[has_next] / frame_shift

    def hits(
        self,
        kwids: Sequence[str],
        keywords: Ints,
        spans: np.ndarray,
        scores: Floats,
        oov_counts: Sequence[int],
    ) -> Hits:
        """The spans as hits. A word that overlapping utterances both found is one hit: the likelier."""
        hits = self.locate(kwids, keywords, spans, scores, oov_counts)
        return hits.select(self.distinct(keywords, spans, scores))

    def locate(
        self,
        kwids: Sequence[str],
        keywords: Ints,
        spans: np.ndarray,
        scores: Floats,
        oov_counts: Sequence[int],
    ) -> Hits:
        """A hit for each span, row for row."""
        recording, start, duration = self._in_recordings(spans)
        hits = Hits.from_columns(
            kwids, (), keywords, recording, start, duration, scores, oov_count=oov_counts
        )
        return replace(hits, recordings=self._recordings)

    def distinct(self, keywords: Ints, spans: np.ndarray, scores: Floats) -> Bools:
        """Which spans are no repeat of a likelier one that an overlapping utterance found."""
        if not (spans["end"] > self._frames_to_next[spans["utterance"]] + 0.5).any():
            return np.ones(len(spans), bool)
        recording, start, duration = self._in_recordings(spans)
        posting_list = np.asarray(keywords, np.int64) * len(self._recordings) + recording
        return distinct_rows(posting_list, spans["utterance"], start, duration, scores, self._frame_shift)

    def _in_recordings(self, spans: np.ndarray) -> tuple[Ints, Floats, Floats]:
        """Each span's recording, start and duration."""
        utterances = spans["utterance"].astype(np.intp)
        start = self._offsets[utterances] + self._frame_shift * spans["start"]
        return self._recording_of[utterances], start, self._frame_shift * (spans["end"] - spans["start"])


def join_hits_of_parts(parts: Sequence[Hits]) -> Hits:
    """The hits of all parts of an index. A word that two parts hold, in overlapping segments, is one hit."""
    parts = with_common_tables(parts)
    hits = Hits.concatenate(parts)
    holders = sum(np.bincount(part.recording, minlength=len(hits.recordings)) > 0 for part in parts)
    rows = np.flatnonzero(np.asarray(holders)[hits.recording] > 1)
    if not len(rows):
        return hits
    shared, part = hits.select(rows), np.repeat(np.arange(len(parts)), list(map(len, parts)))[rows]
    posting_list = shared.keyword.astype(np.int64) * len(hits.recordings) + shared.recording
    kept = np.ones(len(hits), bool)
    kept[rows] = distinct_rows(posting_list, part, shared.start, shared.duration, shared.score, LONGEST_FRAME)
    return hits.select(kept)
