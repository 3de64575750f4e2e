"""How often each senone, and each pair of them, is spoken: what every loop of phones is weighted by."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from kws.units import Floats, Ints


class SenoneCounts(NamedTuple):
    visits: Floats  # with one added, so that every senone is possible
    # The pairs that were seen.
    sources: Ints
    targets: Ints
    times: Ints

    @classmethod
    def of(cls, sentences: Iterable[Ints], senone_count: int) -> "SenoneCounts":
        visits, pairs = np.ones(senone_count), []
        for senones in sentences:
            np.add.at(visits, senones, 1)
            pairs.append(senones[:-1].astype(np.int64) * senone_count + senones[1:])
        seen, times = np.unique(np.concatenate(pairs), return_counts=True)
        sources, targets = np.divmod(seen, senone_count)
        return cls(visits, sources, targets, times)

    def unigram(self) -> Floats:
        return self.visits / self.visits.sum()

    def bigram(self) -> Floats:
        """The unsmoothed chance of each pair's target, given its source."""
        return self.times / np.bincount(self.sources, self.times)[self.sources]
