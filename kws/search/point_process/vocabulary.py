"""Run a detector for every word of a vocabulary (section 4)."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

import numpy as np

from kws.formats.arpa import NgramModel
from kws.formats.store import StoreFormat
from kws.lang.dictionary import Dictionary
from kws.lang.phones import NON_SPEECH
from kws.progress import track
from kws.search.point_process.calibration import evidence
from kws.search.point_process.detection import detect_phones, peaks
from kws.search.point_process.detection_kernels import best_for_their_events, unbeaten
from kws.search.point_process.index import EventIndex
from kws.search.point_process.models import ModelBuilder
from kws.search.point_process.options import VocabularyOptions
from kws.search.spans import concatenate_rows
from kws.units import Floats, Ints

WORD_DETECTIONS_FORMAT = StoreFormat("word detections", 1)


class WordDetections(NamedTuple):
    """In the order of their utterances."""

    detections: np.ndarray
    words: Ints
    # For each word of the dictionary:
    unigram_costs: Floats
    sizes: Ints  # (words, 2): its phones and its training examples

    def by_utterance(self, count: int) -> Iterator[slice]:
        edges = np.searchsorted(self.detections["utterance"], np.arange(count + 1)).tolist()
        return map(slice, edges, edges[1:])

    def peaks(self) -> "WordDetections":
        """The detections that no better one of the same word overlaps."""
        order = np.lexsort((self.detections["start"], self.words, self.detections["utterance"]))
        detections, words = self.detections[order], self.words[order]
        # Each word in each utterance competes as if it were an utterance of its own.
        is_new = (np.diff(words, prepend=0) != 0) | (np.diff(detections["utterance"], prepend=0) != 0)
        apart = detections.copy()
        apart["utterance"] = is_new.cumsum()
        kept = unbeaten(apart)
        return self._replace(detections=detections[kept], words=words[kept])

    def evidence(self) -> Floats:
        return evidence(self.detections["score"], *self.sizes[self.words].T)

    def save(self, folder: Path) -> None:
        WORD_DETECTIONS_FORMAT.write(folder, self._asdict())

    @classmethod
    def load(cls, folder: Path) -> "WordDetections":
        return cls(**WORD_DETECTIONS_FORMAT.read(folder, mmap=True)[0])


def detect_vocabulary(
    index: EventIndex,
    builder: ModelBuilder,
    dictionary: Dictionary,
    language: NgramModel,
    options: VocabularyOptions,
) -> WordDetections:
    """Each word's best window over each run of events, and not just its peaks: a word should not be lost
    because its peak holds an event of its neighbour."""
    count = len(dictionary.words)
    costs, sizes = np.full(count, np.inf), np.ones((count, 2), np.int32)
    found, words = [peaks()], [0]
    for number, word in track(enumerate(dictionary.words), "words", count):
        if number == 0 or word in NON_SPEECH or (word,) not in language.entries:
            continue
        variants = dictionary.pronunciations[number]
        costs[number] = -math.log(10) * language.log10_probability(word)
        sizes[number] = builder.sizes(variants[:1])
        least = options.min_score + options.unigram_weight * costs[number]
        each = [detect_phones(index, builder, [phones], least) for phones in variants]
        found += [rows[best_for_their_events(rows, index.steps, index.offsets)] for rows in each]
        words += [number] * len(each)
    detections = concatenate_rows(found)
    order = np.argsort(detections["utterance"], kind="stable")
    spoken = np.repeat(np.array(words, np.int32), list(map(len, found)))
    return WordDetections(detections[order], spoken[order], costs, sizes)
