"""Search an event index for keywords: words or phrases, known or not."""

import heapq
import math
from collections.abc import Sequence
from dataclasses import dataclass
from itertools import product

import numpy as np

from kws.formats.hits import Hits
from kws.formats.kwlist import Kwlist
from kws.lang.pronouncer import Pronouncer
from kws.progress import track
from kws.search.point_process.calibration import Calibration, evidence
from kws.search.point_process.detection import detect_phones, peaks
from kws.search.point_process.index import EventIndex
from kws.search.point_process.models import ModelBuilder
from kws.search.point_process.statistics import Phones
from kws.search.spans import concatenate_rows
from kws.units import Floats

MAX_PRONUNCIATIONS = 4
# Below this score the background explains the events better than the keyword does.
MIN_SCORE = 0.0
MIN_POSTERIOR = 3e-4


@dataclass(frozen=True)
class Spotter:
    index: EventIndex
    builder: ModelBuilder
    pronouncer: Pronouncer

    def search(self, calibration: Calibration, kwlist: Kwlist) -> Hits:
        """Hits scored by their posteriors."""
        hits, rows = self.detect(kwlist, calibration)
        return hits.with_scores(calibration.posteriors(rows))

    def detect(self, kwlist: Kwlist, calibration: Calibration | None = None) -> tuple[Hits, Floats]:
        """Hits scored by equation 4, and their `evidence`. A calibration leaves out the hopeless ones."""
        found, rows = [peaks()], [evidence(np.empty(0), 1, 0)]
        for keyword in track(kwlist.keywords, "keywords", len(kwlist.keywords)):
            variants = self._pronunciations(keyword.words)
            sizes = self.builder.sizes(variants[0][1]) if variants else (1, 0)
            needed = calibration.score_for(MIN_POSTERIOR, *sizes) if calibration else MIN_SCORE
            least = max(needed, MIN_SCORE)
            each = (detect_phones(self.index, self.builder, words, least, prior) for prior, words in variants)
            found.append(peaks(*each))
            rows.append(evidence(found[-1]["score"], *sizes))
        numbers = np.repeat(np.arange(len(kwlist.keywords)), list(map(len, found[1:])))
        oov_counts = [self.pronouncer.oov_count(keyword.words) for keyword in kwlist.keywords]
        detections = concatenate_rows(found)
        kept = self.index.distinct(numbers, detections)
        hits = self.index.hits(kwlist.kwids, numbers[kept], detections[kept], oov_counts)
        return hits, np.concatenate(rows)[kept]

    def _pronunciations(self, words: Sequence[str]) -> list[tuple[float, tuple[Phones, ...]]]:
        """The phrase's likeliest pronunciations, with their log weights; none if a word cannot be said."""
        encode = self.builder.units.hmm.phones.encode
        best: list[tuple[float, tuple[Phones, ...]]] = [(0.0, ())]
        for word in words:
            variants = [said for said in self.pronouncer.pronounce(word) if said.phones and said.weight]
            longer = (
                (prior + math.log(variant.weight), (*before, encode(variant.phones)))
                for (prior, before), variant in product(best, variants)
            )
            best = heapq.nlargest(MAX_PRONUNCIATIONS, longer, key=lambda scored: scored[0])
        return best if words else []
