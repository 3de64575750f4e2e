"""The index of a point process search: a set's phonetic events."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import chain, compress
from pathlib import Path

import numpy as np

from kws.formats.hits import FileChannel, Hits
from kws.formats.store import StoreFormat
from kws.ragged import starts_of
from kws.search.places import Place, Timeline
from kws.search.point_process.events import Events
from kws.units import Bools, Floats, Ints, Seconds

EVENTS_FORMAT = StoreFormat("phonetic events", 1)


@dataclass(frozen=True, eq=False)
class EventIndex:
    """The events of utterances, in order of time."""

    steps: Ints  # from the start of the utterance
    units: Ints
    weights: Floats  # what each counts as
    offsets: Ints  # utterance n has the events from offsets[n] up to offsets[n + 1]
    lengths: Ints  # of the utterances, in steps
    utterances: tuple[str, ...]
    places: tuple[Place, ...]
    frame_shift: Seconds  # of one step

    @classmethod
    def of_utterances(
        cls, events: Mapping[str, Events], places: Mapping[str, Place], time_step: Seconds
    ) -> "EventIndex":
        def joined(columns: Iterable[Ints]) -> Ints:
            return np.concatenate([np.empty(0, np.int32), *columns]).astype(np.int32)

        return cls(
            joined(heard.steps for heard in events.values()),
            joined(heard.units for heard in events.values()),
            np.concatenate([np.empty(0, np.float32), *(heard.weights for heard in events.values())]),
            np.cumsum([0, *(len(heard.steps) for heard in events.values())]),
            np.array([heard.length for heard in events.values()], np.int32),
            tuple(events),
            tuple(places[utterance] for utterance in events),
            time_step,
        )

    @classmethod
    def joined(cls, parts: Sequence["EventIndex"], without: Collection[FileChannel] = ()) -> "EventIndex":
        """The parts' utterances in turn, but for those in some recordings. Their names need not differ."""
        places, dropped = list(chain.from_iterable(part.places for part in parts)), set(without)
        kept = np.array([place[:2] not in dropped for place in places], bool)
        counts = np.concatenate([np.diff(part.offsets) for part in parts])
        steps, units, weights = (
            np.concatenate([getattr(part, name) for part in parts])[np.repeat(kept, counts)]
            for name in ("steps", "units", "weights")
        )
        return cls(
            steps,
            units,
            weights,
            starts_of(counts[kept]),
            np.concatenate([part.lengths for part in parts])[kept],
            tuple(compress(chain.from_iterable(part.utterances for part in parts), kept)),
            tuple(compress(places, kept)),
            parts[0].frame_shift,
        )

    def events(self, number: int) -> Events:
        rows = slice(self.offsets[number], self.offsets[number + 1])
        return Events(self.steps[rows], self.units[rows], self.weights[rows], int(self.lengths[number]))

    def hits(
        self, kwids: Sequence[str], keywords: Ints, detections: np.ndarray, oov_counts: Sequence[int]
    ) -> Hits:
        """The detections, row for row, in seconds of recordings."""
        return self.timeline.locate(
            kwids, keywords, self._clipped(detections), detections["score"], oov_counts
        )

    def distinct(self, keywords: Ints, detections: np.ndarray) -> Bools:
        """Which detections are no repeat of a better one in an overlapping utterance."""
        return self.timeline.distinct(keywords, self._clipped(detections), detections["score"])

    def _clipped(self, detections: np.ndarray) -> np.ndarray:
        """The detections, cut at the ends of their utterances."""
        inside = detections.copy()
        inside["end"] = np.minimum(detections["end"], self.lengths[detections["utterance"]])
        return inside

    @cached_property
    def timeline(self) -> Timeline:
        return Timeline(self.places, self.frame_shift)

    def save(self, folder: Path) -> None:
        def narrowed(column: Ints) -> Ints:
            return column.astype(np.min_scalar_type(column.max(initial=0)))

        arrays = {name: narrowed(getattr(self, name)) for name in ("steps", "units", "lengths")}
        header = {"utterances": self.utterances, "places": self.places, "frame_shift": self.frame_shift}
        arrays |= {"weights": self.weights.astype(np.float16), "offsets": self.offsets}
        EVENTS_FORMAT.write(folder, arrays, **header)

    @classmethod
    def load(cls, folder: Path) -> "EventIndex":
        arrays, header = EVENTS_FORMAT.read(folder)
        steps, units, lengths = (arrays[name].astype(np.int32) for name in ("steps", "units", "lengths"))
        utterances, places = tuple(header["utterances"]), tuple(Place(*place) for place in header["places"])
        weights = arrays["weights"].astype(np.float32)
        return cls(
            steps, units, weights, arrays["offsets"], lengths, utterances, places, header["frame_shift"]
        )
