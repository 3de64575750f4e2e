"""Rows of unequal length that lie end to end in one flat array."""

import numpy as np

from kws.units import Ints


def starts_of(counts: Ints) -> Ints:
    """Where each group of rows begins, and where the last ends."""
    return np.append(0, np.cumsum(counts, dtype=np.int64))


def pairs_in_ranges(first: Ints | int, stop: Ints) -> tuple[Ints, Ints]:
    """Every (i, j) with first[i] <= j < stop[i]."""
    counts: Ints = stop - first
    owner = np.repeat(np.arange(len(stop)), counts)
    return owner, np.arange(len(owner)) - np.repeat(np.cumsum(counts) - stop, counts)
