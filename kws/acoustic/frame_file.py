"""Training frames in a scratch file, so that memory holds a buffer of them however long the corpus is."""

import mmap
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from itertools import accumulate
from pathlib import Path

import numpy as np

from kws.acoustic.workers import Workers
from kws.features.table import FeatureTable
from kws.units import Floats


class FrameFile:
    """Rows of float32, speaker by speaker. Workers fill and read it side by side."""

    def __init__(self, path: Path, table: FeatureTable, utterances: Iterable[str], width: int):
        self.path, self.width, self._counts = path, width, table.frame_counts
        self.speakers = table.by_speaker(utterances)
        names = [name for spoken in self.speakers.values() for name in spoken]
        self.rows = rows_end_to_end(names, self._counts)
        self.frame_count = self.rows[names[-1]].stop

    def fill(self, rows_of: Callable[[str], Floats], workers: Workers) -> None:
        def write(utterances: list[str]) -> None:
            with self.path.open("r+b") as file:
                file.seek(4 * self.width * self.rows[utterances[0]].start)
                for utterance in utterances:
                    file.write(np.ascontiguousarray(rows_of(utterance), np.float32).data)

        self.path.parent.mkdir(parents=True, exist_ok=True)
        self.path.touch()
        workers.run(write, list(self.rows), [self._counts[name] for name in self.rows])

    def span(self, neighbours: Sequence[str]) -> slice:
        """The rows of utterances that follow one another in the file."""
        return slice(self.rows[neighbours[0]].start, self.rows[neighbours[-1]].stop)

    def read(self, neighbours: Sequence[str]) -> Floats:
        """The frames of neighbouring utterances, mapped from the disk until the array is dropped."""
        rows = self.span(neighbours)
        start, stop = 4 * self.width * rows.start, 4 * self.width * rows.stop
        page = start - start % mmap.ALLOCATIONGRANULARITY
        with self.path.open("rb", buffering=0) as file:
            # Copy-on-write, because numba would compile a second kernel for read-only arrays.
            mapped = mmap.mmap(file.fileno(), stop - page, access=mmap.ACCESS_COPY, offset=page)
        return np.frombuffer(mapped, np.float32, offset=start - page).reshape(-1, self.width)

    def split(self, neighbours: Sequence[str]) -> dict[str, Floats]:
        """The frames that `read` gives, as a matrix for each utterance."""
        frames = self.read(neighbours)
        return {name: frames[rows] for name, rows in rows_end_to_end(neighbours, self._counts).items()}

    def sizes(self, buffers: Iterable[Sequence[str]]) -> list[int]:
        return [rows.stop - rows.start for rows in map(self.span, buffers)]


def rows_end_to_end(utterances: Sequence[str], frame_counts: Mapping[str, int]) -> dict[str, slice]:
    """Each utterance's rows in a matrix that holds them one after another."""
    ends = list(accumulate(frame_counts[name] for name in utterances))
    return dict(zip(utterances, map(slice, [0, *ends], ends), strict=True))


def fill_buffers(
    utterances: Iterable[str], frame_counts: Mapping[str, int], size: int
) -> Iterator[list[str]]:
    """Runs of utterances of at most `size` frames. An utterance that is longer is a run by itself."""
    names: list[str] = []
    frames = 0
    for utterance in utterances:
        if names and frames + frame_counts[utterance] > size:
            yield names
            names, frames = [], 0
        names.append(utterance)
        frames += frame_counts[utterance]
    if names:
        yield names
