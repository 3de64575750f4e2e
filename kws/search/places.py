"""Where utterances lie in their recordings, and so where what is found in them does."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from kws.formats.hits import Hits
from kws.units import Floats, Ints, Seconds


class Place(NamedTuple):
    """Where an utterance lies, in the ECF's terms."""

    file: str
    channel: int
    start: Seconds


class Timeline:
    """Turns frames of utterances into seconds of recordings."""

    def __init__(self, places: Sequence[Place], frame_shift: Seconds):
        numbers: dict[tuple[str, int], int] = {}
        self._recording_of = np.array([numbers.setdefault(own[:2], len(numbers)) for own in places], np.int32)
        self._recordings, self._frame_shift = tuple(numbers), frame_shift
        self._offsets = np.array([place.start for place in places])

    def hits(
        self,
        kwids: Sequence[str],
        keywords: Ints,
        spans: np.ndarray,
        scores: Floats,
        oov_counts: Sequence[int],
    ) -> Hits:
        """A hit for each row of `spans`, which has the fields `utterance`, `start` and `end`."""
        utterances = spans["utterance"].astype(np.intp)
        return Hits.from_columns(
            kwids,
            self._recordings,
            keyword=keywords,
            recording=self._recording_of[utterances],
            start=self._offsets[utterances] + self._frame_shift * spans["start"],
            duration=self._frame_shift * (spans["end"] - spans["start"]),
            score=scores,
            oov_count=oov_counts,
        )
