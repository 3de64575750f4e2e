"""The compact form of a filler index: sparse scores, and a posteriorgram to find places in them."""

import os
import weakref
from collections.abc import Collection, Iterable, Iterator, Sequence
from functools import cached_property
from pathlib import Path

import numpy as np

from kws.errors import InputError
from kws.formats.hits import FileChannel, Hits
from kws.formats.store import StoreFormat, read_header
from kws.lang.hmm import Hmm
from kws.search.filler.index import ScoreIndex, check_model, kept_runs
from kws.search.filler.posteriorgram import Events, Posteriorgram
from kws.search.filler.sparse_scores import FRAME, SparseCode
from kws.search.places import PLACES, Places, Timeline
from kws.units import Bools, Floats, Ints, Seconds

COMPACT_FORMAT = StoreFormat("compact filler index", 1)
FRAMES_FILE = "frames.bin"

# Frames where silence has a higher posterior are left out, unless they are within the margin of speech.
SILENCE_POSTERIOR = 0.8
SILENCE_MARGIN: Seconds = 0.06
_FRAMES_AT_ONCE = 2**16
_LONGEST_RECORDING: Seconds = 1e7


class CompactIndex:
    """A stretch is a run of speech: `utterances` has the one that it is in, and `offsets` its frame there.

    Frames are read from `descriptor` as they are needed, since mapping them would make them all resident.
    """

    def __init__(self, folder: Path, hmm: Hmm):
        arrays, header = COMPACT_FORMAT.read(folder, mmap=True)
        check_model(header["hmm"], hmm, folder)
        self.scale: float = header["scale"]
        self.frame_shift: Seconds = header["frame_shift"]
        self.utterances, self.offsets = arrays.pop("utterances"), arrays.pop("offsets")
        self.posteriorgram, self.places = Posteriorgram(**arrays), Places.load(folder / PLACES)
        self.timeline = Timeline(self.places, self.frame_shift)
        self.frames_file, size = folder / FRAMES_FILE, self.posteriorgram.bounds[-1] * FRAME.itemsize
        if not self.frames_file.is_file() or self.frames_file.stat().st_size != size:
            raise self.damaged()
        self.descriptor = os.open(self.frames_file, os.O_RDONLY)
        weakref.finalize(self, os.close, self.descriptor)

    def damaged(self) -> InputError:
        return InputError("missing or damaged; index the speech again", self.frames_file)

    def locate(self, frames: Ints) -> tuple[Ints, Ints]:
        """Each frame's utterance, and its number there."""
        bounds = self.posteriorgram.bounds
        stretches = np.searchsorted(bounds, frames, "right") - 1
        return self.utterances[stretches], frames - bounds[stretches] + self.offsets[stretches]

    def windows_of(self, hits: Hits, margin: Seconds) -> Ints:
        """Rows of keywords, first frames and end frames. A hit is cut to the stretch at its middle."""
        (times, order), bounds = self._stretch_times, self.posteriorgram.bounds
        if not len(order):
            return np.empty((3, 0), np.int64)
        start = hits.recording * _LONGEST_RECORDING + hits.start
        ranks = np.maximum(np.searchsorted(times, start + hits.duration / 2, "right") - 1, 0)
        first, length = bounds[order[ranks]], np.diff(bounds)[order[ranks]]
        edges = (start - times[ranks] + each for each in (-margin, hits.duration + margin))
        begins, ends = (
            np.clip(np.rint(each / self.frame_shift), 0, length).astype(np.int64) for each in edges
        )
        return np.stack([hits.keyword, first + begins, first + ends])[:, begins < ends]

    @cached_property
    def _stretch_times(self) -> tuple[Floats, Ints]:
        """The stretches' starts in order, with the recordings one after another; and the stretch of each."""
        recording, start = self.places.recording[self.utterances], self.places.start[self.utterances]
        times = recording * _LONGEST_RECORDING + start + self.offsets * self.frame_shift
        order = np.argsort(times, kind="stable")
        return times[order], order


def is_compact(folder: Path) -> bool:
    return read_header(folder)["format"] == COMPACT_FORMAT.name


def write_compact(out: Path, index: ScoreIndex, code: SparseCode, max_gap: Seconds) -> None:
    """Pauses of up to `max_gap` are kept, for a phrase may span them."""
    margin, gap = (round(seconds / index.frame_shift) for seconds in (SILENCE_MARGIN, max_gap))
    stretches = []

    def speech() -> Iterator[np.ndarray]:
        for utterance in range(len(index.places)):
            frames, silence = code.encode(index.read(utterance), index.scale)
            for start, end in speech_stretches(silence < SILENCE_POSTERIOR, margin, gap):
                stretches.append((utterance, start, end - start))
                yield frames[start:end]

    events = _write_frames(out, speech(), code, index.scale)
    columns = np.array(stretches, np.int64).reshape(-1, 3).T
    _write_tables(out, events, Places.of(index.places), columns, code, index.scale, index.frame_shift)


def join_compact(
    out: Path, folders: Sequence[Path], code: SparseCode, without: Collection[FileChannel] = ()
) -> None:
    parts = [CompactIndex(folder, code.loop.hmm) for folder in folders]
    places, is_kept = Places.joined([part.places for part in parts], without)
    firsts = np.cumsum([0, *(len(part.places.start) for part in parts)])
    owners = [part.utterances + first for part, first in zip(parts, firsts, strict=False)]

    def kept_frames() -> Iterator[np.ndarray]:
        for part, own in zip(parts, owners, strict=True):
            for start, end in kept_runs(part.posteriorgram.bounds, is_kept[own], _FRAMES_AT_ONCE):
                yield np.fromfile(part.frames_file, FRAME, end - start, offset=start * FRAME.itemsize)

    events = _write_frames(out, kept_frames(), code, parts[0].scale)
    utterances = np.concatenate(owners)
    offsets = np.concatenate([part.offsets for part in parts])
    lengths = np.concatenate([np.diff(part.posteriorgram.bounds) for part in parts])
    columns = np.stack([is_kept.cumsum()[utterances] - 1, offsets, lengths])[:, is_kept[utterances]]
    _write_tables(out, events, places, columns, code, parts[0].scale, parts[0].frame_shift)


def speech_stretches(is_speech: Bools, margin: int, gap: int) -> Iterator[tuple[int, int]]:
    """The first and end frames of runs of speech, with their margins. Only a longer gap parts two of them."""
    frames = np.flatnonzero(is_speech)
    for run in np.split(frames, np.flatnonzero(np.diff(frames) > max(gap, 2 * margin) + 1) + 1):
        if len(run):
            yield max(run[0] - margin, 0), min(run[-1] + 1 + margin, len(is_speech))


def _write_frames(out: Path, blocks: Iterable[np.ndarray], code: SparseCode, scale: float) -> Events:
    out.mkdir(parents=True, exist_ok=True)
    events = [code.events(np.empty(0, FRAME), scale)]
    with (out / FRAMES_FILE).open("wb") as file:
        for frames in blocks:
            file.write(frames.tobytes())
            events.append(code.events(frames, scale))
    return Events.concatenate(events)


def _write_tables(
    out: Path, events: Events, places: Places, stretches: Ints, code: SparseCode, scale: float, shift: Seconds
) -> None:
    """`stretches` has a row each of utterances, offsets and lengths."""
    hmm, (utterances, offsets, lengths) = code.loop.hmm, stretches
    posteriorgram = Posteriorgram.of(events, np.append(0, lengths.cumsum()), hmm.pdf_count)
    places.save(out / PLACES)
    arrays = posteriorgram._asdict() | {"utterances": utterances, "offsets": offsets}
    COMPACT_FORMAT.write(out, arrays, scale=scale, frame_shift=shift, hmm=hmm.fingerprint)
