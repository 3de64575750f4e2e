"""The frames of an index's speech, against which spoken examples are matched."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.ragged import starts_of
from kws.search.examples.whitening import FRAME_SHIFT, Whitening
from kws.search.places import PLACES, Place, Places
from kws.units import Floats, Ints, Seconds

FRAMES_FORMAT = StoreFormat("example frames", 1)
# So many empty frames follow each utterance, and no match can step over them.
WALL = 2
# A whitened frame has a length of 1, which is stored as this in eight-bit integers.
SCALE = 254


@dataclass(frozen=True, eq=False)
class FrameIndex:
    """Utterance `n` has `frames[bounds[n]:bounds[n + 1] - WALL]`.

    Frames are the encoder's own, with `speakers` to normalise them by, until they are `whitened`.
    """

    places: Places
    bounds: Ints
    frames: np.ndarray
    speakers: list[str]

    @classmethod
    def build(cls, utterances: Iterable[tuple[Place, str, Floats]], width: int) -> "FrameIndex":
        places, speakers, blocks = [], [], [np.empty((0, width), np.float16)]
        for place, speaker, frames in utterances:
            places.append(place)
            speakers.append(speaker)
            blocks.append(np.pad(frames.astype(np.float16), ((0, WALL), (0, 0))))
        return cls(Places.of(places), np.cumsum(list(map(len, blocks))), np.concatenate(blocks), speakers)

    @classmethod
    def joined(cls, parts: Sequence["FrameIndex"], without: Collection[FileChannel] = ()) -> "FrameIndex":
        places, kept = Places.joined([part.places for part in parts], without)
        lengths = np.concatenate([np.diff(part.bounds) for part in parts])
        frames = np.concatenate([part.frames for part in parts])
        speakers = [speaker for part in parts for speaker in part.speakers]
        return cls(
            places,
            starts_of(lengths[kept]),
            frames if kept.all() else frames[np.repeat(kept, lengths)],
            [speaker for speaker, is_kept in zip(speakers, kept, strict=False) if is_kept],
        )

    def whitened(self, whitening: Whitening) -> "FrameIndex":
        frames = np.zeros((len(self.frames), whitening.dimension), np.int8)
        rows_of: dict[str, list[Ints]] = {}
        for speaker, first, end in zip(self.speakers, self.bounds, self.bounds[1:] - WALL, strict=False):
            rows_of.setdefault(speaker, []).append(np.arange(first, end))
        for rows in map(np.concatenate, rows_of.values()):
            frames[rows] = np.rint(np.clip(SCALE * whitening.of_speaker(self.frames[rows]), -127, 127))
        return replace(self, frames=frames, speakers=[])

    def between(self, recording: FileChannel, start: Seconds, end: Seconds) -> Floats:
        """The whitened frames of that time. There are none where no speech was found."""
        places, found = self.places, [np.empty((0, self.frames.shape[1]), np.int8)]
        if recording in places.recordings:
            own = np.flatnonzero(
                (places.recording == places.recordings.index(recording)) & (places.start < end)
            )
            for utterance in own[np.argsort(places.start[own])]:
                first, last = (
                    max(round((time - places.start[utterance]) / FRAME_SHIFT), 0) for time in (start, end)
                )
                found.append(
                    self.frames[self.bounds[utterance] : self.bounds[utterance + 1] - WALL][first:last]
                )
        return np.concatenate(found) / np.float32(SCALE)

    def save(self, folder: Path) -> None:
        self.places.save(folder / PLACES)
        FRAMES_FORMAT.write(folder, {"bounds": self.bounds, "frames": self.frames}, speakers=self.speakers)

    @classmethod
    def load(cls, folder: Path) -> "FrameIndex":
        arrays, header = FRAMES_FORMAT.read(folder, mmap=True)
        return cls(Places.load(folder / PLACES), **arrays, speakers=header["speakers"])
