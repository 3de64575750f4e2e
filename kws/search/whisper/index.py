"""The index of Whisper's words: confusion networks in order of time, with each word's postings."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np

from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat
from kws.pretrained.whisper.token_tree import FRAME_SHIFT
from kws.search.whisper.decoding import DecodedWindow, Decoding
from kws.search.whisper.slots import MIN_POSTERIOR, Slot, slots_of
from kws.search.whisper.written_forms import readings
from kws.units import Bools, Ints, Seconds

SLOT = np.dtype(
    [
        ("recording", "<i4"),
        ("start", "<f8"),
        ("end", "<f8"),
        ("best", "<i4"),
        ("confidence", "<f4"),
        # The probability that the word is not invented.
        ("is_speech", "<f4"),
        # Seconds since the slot before, which are infinite where no phrase can run on from it.
        ("pause", "<f4"),
        ("begins_utterance", "?"),
    ]
)
ARC = np.dtype([("slot", "<i4"), ("posterior", "<f4"), ("unfinished", "<f4")])

SHORTEST_WORD_FRAMES = 4
# A word may have this many voiceless frames before its voicing, and after.
VOICELESS_FRAMES = (6, 13)
# A longer gap in voicing lies between words.
PAUSE_FRAMES = 16
# Attention moves to a word about this long before it begins.
LAG_FRAMES = 3
# What is left of the posterior of a word that seems invented.
INVENTED_WORD_SHARE = 0.1
# Music is voiced, and Whisper may be only a little suspicious of it; but it writes little, and unsurely.
SUSPECT_NO_SPEECH = 0.2
MOST_VOICING_PER_TOKEN: Seconds = 1.0
LEAST_MEAN_LOG_PROBABILITY = -1.0
# A number's other readings are stored apart, between copies of this many neighbours.
CONTEXT_SLOTS = 3
# Their posterior, as a share of that of the usual reading.
UNUSUAL_READING = 0.5


class PlacedSlot(NamedTuple):
    recording: FileChannel
    start: Seconds
    end: Seconds
    utterance: str
    language: str
    is_speech: float
    slot: Slot


def placed_slots(decoding: Decoding) -> list[PlacedSlot]:
    """The slots of all windows, recording by recording and in order of time."""
    by_utterance = defaultdict(list)
    for window in decoding.windows:
        for placed in _place(window, slots_of(window.tree, decoding.spellings)):
            by_utterance[placed.recording, placed.utterance].append(placed)
    runs = [sorted(run, key=lambda placed: placed.start) for run in by_utterance.values()]
    return [placed for run in sorted(runs, key=lambda run: run[0][:2]) for placed in run]


def _place(window: DecodedWindow, slots: list[Slot]) -> Iterator[PlacedSlot]:
    bounds = np.cumsum([0, *(span.frames for span in window.spans)])
    is_invented = _seems_invented(window)
    for slot in slots:
        piece = min(int(np.searchsorted(bounds, slot.attended, "right")), len(window.spans)) - 1
        span, (first, last) = window.spans[piece], bounds[piece : piece + 2]
        start, end, is_voiced = _word_frames(slot, first, window.voiced[first:last])
        is_speech = (1 - window.tree.no_speech) * (INVENTED_WORD_SHARE if is_invented or not is_voiced else 1)
        times = span.start + start * FRAME_SHIFT, span.start + end * FRAME_SHIFT
        yield PlacedSlot(window.recording, *times, span.utterance, window.tree.language, is_speech, slot)


def _seems_invented(window: DecodedWindow) -> bool:
    nodes, length, _, no_speech = window.tree
    if no_speech <= SUSPECT_NO_SPEECH or not length:
        return False
    is_sparse = window.voiced.sum() * FRAME_SHIFT > MOST_VOICING_PER_TOKEN * length
    return bool(is_sparse or np.log(nodes["probabilities"][:length, 0]).mean() < LEAST_MEAN_LOG_PROBABILITY)


def _word_frames(slot: Slot, offset: int, voiced: Bools) -> tuple[int, int, bool]:
    """A word's start and end in its piece, less the pauses around it; and whether there is a voice."""
    start = int(np.clip(slot.start + LAG_FRAMES - offset, 0, max(len(voiced) - SHORTEST_WORD_FRAMES, 0)))
    end = int(np.clip(slot.end + LAG_FRAMES - offset, start + SHORTEST_WORD_FRAMES, len(voiced)))
    frames = start + np.flatnonzero(voiced[start:end])
    if not len(frames):
        return start, end, bool(voiced[max(start - PAUSE_FRAMES, 0) : end + PAUSE_FRAMES].any())
    runs = np.split(frames, np.flatnonzero(np.diff(frames) > PAUSE_FRAMES) + 1)
    run = min(runs, key=lambda run: np.abs(run + offset - slot.attended).min())
    return max(start, int(run[0]) - VOICELESS_FRAMES[0]), min(end, int(run[-1]) + VOICELESS_FRAMES[1]), True


def spoken(placed: PlacedSlot, reading: int = 0) -> list[PlacedSlot]:
    """The slot with its numbers in words. A best word that is said as several takes a slot for each."""
    slot, language = placed.slot, placed.language
    said = readings(slot.best, language)[reading]
    # The product over the words is the posterior of the whole.
    share = (slot.posteriors[slot.best] * (UNUSUAL_READING if reading else 1)) ** (1 / len(said))
    posteriors: list[dict[str, float]] = [defaultdict(float, {word: share}) for word in said]
    for word, posterior in slot.posteriors.items():
        if word != slot.best and not reading:
            for table, part in zip(posteriors, readings(word, language)[0], strict=False):
                table[part] += posterior
    times = pairwise(np.linspace(placed.start, placed.end, len(said) + 1).tolist())
    return [
        placed._replace(start=start, end=end, slot=replace(slot, best=word, posteriors=table))
        for word, table, (start, end) in zip(said, posteriors, times, strict=True)
    ]


def _sequences(placed: list[PlacedSlot]) -> Iterator[list[PlacedSlot]]:
    """All slots in their usual reading, and then each other reading of a number among its neighbours."""
    usual = [spoken(each) for each in placed]
    yield [each for slots in usual for each in slots]
    for place, number in enumerate(placed):
        for reading in range(1, len(readings(number.slot.best, number.language))):
            before, after = (
                usual[max(place - CONTEXT_SLOTS, 0) : place],
                usual[place + 1 : place + 1 + CONTEXT_SLOTS],
            )
            yield [each for slots in (*before, spoken(number, reading), *after) for each in slots]


@dataclass(frozen=True, eq=False)
class WordIndex:
    """The arcs of word `n` are `arcs[offsets[n]:offsets[n + 1]]`, in order of slot."""

    FORMAT: ClassVar[StoreFormat] = StoreFormat("whisper words", 1)

    recordings: list[FileChannel]
    languages: list[str]
    words: list[str]
    slots: np.ndarray
    arcs: np.ndarray
    offsets: Ints

    @classmethod
    def build(cls, placed: list[PlacedSlot]) -> "WordIndex":
        recordings = {
            key: number for number, key in enumerate(dict.fromkeys(each.recording for each in placed))
        }
        ids: dict[str, int] = defaultdict(lambda: len(ids))
        rows: list[tuple] = []
        arcs, arc_words = [], []
        for sequence in _sequences(placed):
            for before, each in pairwise([None, *sequence]):
                assert each is not None
                slot = each.slot
                for word, posterior in slot.posteriors.items():
                    if posterior >= MIN_POSTERIOR or word == slot.best:
                        arc_words.append(ids[word])
                        arcs.append(
                            (len(rows), min(posterior, 1), min(slot.unfinished.get(word, 0), posterior))
                        )
                pause = each.start - before.end if before and before.recording == each.recording else np.inf
                begins = not before or before.utterance != each.utterance
                confidence = min(slot.posteriors[slot.best], 1)
                rows.append(
                    (
                        recordings[each.recording],
                        each.start,
                        each.end,
                        ids[slot.best],
                        confidence,
                        each.is_speech,
                        pause,
                        begins,
                    )
                )
        word_of = np.array(arc_words, np.int64)
        offsets = np.cumsum([0, *np.bincount(word_of, minlength=len(ids))])
        by_word = np.array(arcs, ARC)[np.argsort(word_of, kind="stable")]
        languages = sorted({each.language for each in placed})
        return cls(list(recordings), languages, list(ids), np.array(rows, SLOT), by_word, offsets)

    @cached_property
    def word_ids(self) -> dict[str, int]:
        return {word: number for number, word in enumerate(self.words)}

    def save(self, folder: Path) -> None:
        arrays = {"slots": self.slots, "arcs": self.arcs, "offsets": self.offsets}
        self.FORMAT.write(
            folder, arrays, recordings=self.recordings, languages=self.languages, words=self.words
        )

    @classmethod
    def load(cls, folder: Path) -> "WordIndex":
        arrays, header = cls.FORMAT.read(folder, mmap=True)
        recordings = [(file, channel) for file, channel in header["recordings"]]
        return cls(recordings, header["languages"], header["words"], **arrays)
