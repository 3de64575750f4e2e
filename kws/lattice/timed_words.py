"""The words of the best paths, with their times in the recordings."""

from collections import defaultdict
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from itertools import compress, pairwise
from pathlib import Path

import numpy as np

from kws.formats.ctm import TimedWord
from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.lattice.lattice import LatticeSet, Weights
from kws.lattice.overlaps import LONGEST_FRAME, distinct_rows
from kws.lattice.paths import best_path, posteriors_of
from kws.units import Floats, Seconds

TRANSCRIPT_FORMAT = StoreFormat("timed words", 1)
_ROW = np.dtype([("start", "<f8"), ("duration", "<f4"), ("word", "<i4"), ("confidence", "<f4")])
# A mapped file holds a descriptor, and an older index may have a thousand small transcripts.
_MAPPED_FROM_BYTES = 1 << 20


def best_words(
    lattices: LatticeSet,
    places: Mapping[str, tuple[str, int, Seconds]],
    weights: Weights,
    fillers: Collection[str] = (),
) -> Iterator[TimedWord]:
    """The words of each lattice's best path, with one word for each time where segments overlap.

    A word's confidence is the posterior that it is being said at its midpoint.
    """
    shift, words, is_inside = lattices.frame_shift, [], []
    for utterance, lattice in lattices:
        (file, channel, offset), arcs, frames = places[utterance], lattice.arcs, lattice.frames
        posteriors = posteriors_of(lattice, weights)
        starts, ends = frames[arcs["source"]], frames[arcs["target"]]
        for source, target, word, *_ in best_path(lattice, weights).tolist():
            if lattices.words[word] not in fillers:
                start, end = int(frames[source]), int(frames[target])
                covers = (arcs["word"] == word) & (2 * starts <= start + end) & (start + end < 2 * ends)
                times = offset + start * shift, (end - start) * shift
                confidence = min(float(posteriors[covers].sum()), 1.0)
                words.append(TimedWord(file, channel, *times, lattices.words[word], confidence))
                is_inside.append(start > 0 and end < frames[-1])
    # A word at the edge of its segment may have been cut, so it yields to any that was heard whole.
    merits = np.array([word.confidence for word in words]) + np.array(is_inside)
    return iter(without_repeats(words, shift, merits))


def without_repeats(
    words: Sequence[TimedWord], frame_shift: Seconds = LONGEST_FRAME, merits: Floats | None = None
) -> list[TimedWord]:
    """The words in their order, less each that takes the same time as a better one: by default, a surer one.

    The words of one path never overlap, so only those of overlapping segments are dropped.
    """
    numbers: dict[FileChannel, int] = {}
    recording = np.array([numbers.setdefault(word[:2], len(numbers)) for word in words], int)
    timing = np.array([(word.start, word.duration, word.confidence) for word in words]).reshape(-1, 3)
    start, duration, confidence = timing.T
    merits = confidence if merits is None else merits
    kept = distinct_rows(recording, np.arange(len(words)), start, duration, merits, frame_shift)
    return list(compress(words, kept))


@dataclass(frozen=True, eq=False)
class Transcript:
    """Stored timed words, to be looked up by time."""

    rows: Mapping[FileChannel, np.ndarray]
    words: list[str]

    @staticmethod
    def save(folder: Path, timed: Iterable[TimedWord]) -> None:
        words: dict[str, int] = {}
        ends, rows = {}, []
        for file, channel, start, duration, word, confidence in sorted(timed):
            rows.append((start, duration, words.setdefault(word, len(words)), confidence))
            ends[file, channel] = len(rows)
        arrays = {"rows": np.array(rows, _ROW), "ends": np.array(list(ends.values()), np.int64)}
        TRANSCRIPT_FORMAT.write(folder, arrays, recordings=list(ends), words=list(words))

    @classmethod
    def load(cls, folder: Path) -> "Transcript":
        is_large = sum(path.stat().st_size for path in folder.glob("*.npy")) >= _MAPPED_FROM_BYTES
        arrays, header = TRANSCRIPT_FORMAT.read(folder, mmap=is_large)
        rows = (arrays["rows"][first:end] for first, end in pairwise([0, *arrays["ends"].tolist()]))
        return cls(dict(zip(map(tuple, header["recordings"]), rows, strict=True)), header["words"])

    @classmethod
    def join(cls, folders: Sequence[Path], out: Path, without: Collection[FileChannel] = ()) -> None:
        """Store the words of all the folders in `out`, but for those of the recordings `without`."""
        numbers: dict[str, int] = {}
        pieces: dict[FileChannel, list[np.ndarray]] = defaultdict(list)
        for transcript in map(cls.load, folders):
            moved = np.array([numbers.setdefault(word, len(numbers)) for word in transcript.words], np.int32)
            for recording in transcript.rows.keys() - set(without):
                pieces[recording].append(piece := transcript.rows[recording].copy())
                piece["word"] = moved[piece["word"]]
        recordings = sorted(pieces)
        tables = [_in_order_of_time(pieces[recording]) for recording in recordings]
        rows = np.concatenate([np.empty(0, _ROW), *tables], dtype=_ROW)
        # A word that only a removed recording had goes too.
        is_used = np.bincount(rows["word"], minlength=len(numbers)) > 0
        rows["word"] = (np.cumsum(is_used) - 1)[rows["word"]]
        arrays = {"rows": rows, "ends": np.cumsum(list(map(len, tables)), dtype=np.int64)}
        TRANSCRIPT_FORMAT.write(out, arrays, recordings=recordings, words=list(compress(numbers, is_used)))

    def between(self, recording: FileChannel, start: Seconds, end: Seconds) -> list[TimedWord]:
        """The words that begin in that time."""
        rows = self.rows.get(recording, np.empty(0, _ROW))
        first, last = np.searchsorted(rows["start"], [start, end])
        return [
            TimedWord(*recording, began, duration, self.words[word], confidence)
            for began, duration, word, confidence in rows[first:last].tolist()
        ]


def _in_order_of_time(tables: list[np.ndarray]) -> np.ndarray:
    if len(tables) == 1:
        return tables[0]
    rows = np.concatenate(tables)
    return rows[np.argsort(rows["start"], kind="stable")]
