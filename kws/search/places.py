"""Where utterances lie in their recordings, and so where what is found in them does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.formats.hits import Hits, with_common_tables
from kws.lattice.overlaps import LONGEST_FRAME, distinct_rows
from kws.units import Bools, Floats, Ints, Seconds


class Place(NamedTuple):
    """Where an utterance lies, in the ECF's terms."""

    file: str
    channel: int
    start: Seconds


class Timeline:
    """Turns frames of utterances into seconds of recordings.

    Its methods take `spans`: records with the fields `utterance`, `start` and `end`, the last two in frames.
    """

    def __init__(self, places: Sequence[Place], frame_shift: Seconds):
        numbers: dict[tuple[str, int], int] = {}
        recordings = [numbers.setdefault(place[:2], len(numbers)) for place in places]
        self._recording_of = np.array(recordings, np.int32)
        self._recordings, self._frame_shift = tuple(numbers), frame_shift
        self._offsets = np.array([place.start for place in places])
        order = np.lexsort((self._offsets, self._recording_of))
        has_next = np.diff(self._recording_of[order]) == 0
        self._frames_to_next = np.full(len(places), np.inf)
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
        return Hits.from_columns(
            kwids, self._recordings, keywords, recording, start, duration, scores, oov_count=oov_counts
        )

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
