"""The compact form of Whisper's index: six bytes for each likely arc, and each word's likeliest first."""

from collections.abc import Collection, Sequence
from dataclasses import replace
from itertools import compress
from pathlib import Path
from typing import TypeVar

import numpy as np

from kws.formats.hits import FileChannel
from kws.formats.store import StoreFormat, read_header
from kws.logistic import sigmoid
from kws.ragged import starts_of
from kws.search.whisper.index import WordIndex
from kws.units import Floats, Ints

COMPACT_ARC = np.dtype([("slot", "<i4"), ("posterior", "u1"), ("unfinished", "u1")])
# The posterior that each code stands for. Steps of log odds keep both faint rivals and slight doubts.
LEVELS = np.append(0, sigmoid(np.linspace(-9.5, 7, 255)))
LEAST_STORED = 1e-4

Index = TypeVar("Index", bound=WordIndex)


class CompactIndex(WordIndex):
    """Its arcs are `COMPACT_ARC`s."""

    FORMAT = StoreFormat("compact whisper words", 1)

    @classmethod
    def of(cls, index: WordIndex) -> "CompactIndex":
        kept = index.arcs["posterior"] >= LEAST_STORED
        arcs = np.empty(kept.sum(), COMPACT_ARC)
        arcs["slot"] = index.arcs["slot"][kept]
        for column in ("posterior", "unfinished"):
            arcs[column] = _codes(index.arcs[column][kept])
        unsorted = cls(index.recordings, index.languages, index.words, index.slots, arcs, index.offsets)
        return _in_order(unsorted, _words_of_arcs(index)[kept])


def load_index(folder: Path) -> WordIndex:
    """Of either form."""
    is_compact = read_header(folder)["format"] == CompactIndex.FORMAT.name
    return (CompactIndex if is_compact else WordIndex).load(folder)


def join_indexes(parts: Sequence[WordIndex], without: Collection[FileChannel] = ()) -> WordIndex:
    """All that the parts hold, but for some recordings. They are of one form, which the result has too."""
    removed = set(without)
    kept_recordings = (each for part in parts for each in part.recordings if each not in removed)
    recordings = {each: number for number, each in enumerate(dict.fromkeys(kept_recordings))}
    ids: dict[str, int] = {}
    slots, arcs, arc_words, slot_count = [], [], [], 0
    for part in parts:
        word_of = np.array([ids.setdefault(word, len(ids)) for word in part.words], np.int32)
        recording_of = np.array([recordings.get(each, -1) for each in part.recordings], np.int32)
        stays = recording_of[part.slots["recording"]] >= 0
        slots.append(own := part.slots[stays])
        own["recording"], own["best"] = recording_of[own["recording"]], word_of[own["best"]]
        kept = stays[part.arcs["slot"]]
        arcs.append(own := part.arcs[kept])
        own["slot"] = (slot_count + np.cumsum(stays) - 1)[own["slot"]]
        arc_words.append(word_of[_words_of_arcs(part)[kept]])
        slot_count += len(slots[-1])
    joined = replace(
        parts[0],
        recordings=list(recordings),
        languages=sorted({language for part in parts for language in part.languages}),
        words=list(ids),
        slots=np.concatenate(slots),
        arcs=np.concatenate(arcs),
    )
    return _in_order(joined, np.concatenate(arc_words))


def _in_order(index: Index, arc_words: Ints) -> Index:
    """With its arcs sorted and its offsets set, and without the words that nothing names."""
    counts = np.bincount(arc_words, minlength=len(index.words))
    is_used = counts > 0
    is_used[index.slots["best"]] = True
    slots = index.slots.copy()
    slots["best"] = (np.cumsum(is_used) - 1)[slots["best"]]
    key = arc_words.astype(np.int64) << 8
    if isinstance(index, CompactIndex):
        key -= index.arcs["posterior"]
    return replace(
        index,
        words=list(compress(index.words, is_used)),
        slots=slots,
        arcs=index.arcs[np.argsort(key, kind="stable")],
        offsets=starts_of(counts[is_used]),
    )


def _words_of_arcs(index: WordIndex) -> Ints:
    return np.repeat(np.arange(len(index.words), dtype=np.int32), np.diff(index.offsets))


def _codes(posteriors: Floats) -> Ints:
    return np.searchsorted((LEVELS[:-1] + LEVELS[1:]) / 2, posteriors)
