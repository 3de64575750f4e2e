"""Stretches of utterances with posteriors, and how overlapping ones become hits."""

from collections.abc import Sequence

import numpy as np
from numba import njit

# Times are frames of the utterance; `end` is the frame after the last.
SPAN = np.dtype([("utterance", "<i4"), ("start", "<i4"), ("end", "<i4"), ("posterior", "<f8")])

# Sorting by insertion is the quickest way up to this many rows.
_FEW = 48


def concatenate_rows(tables: Sequence[np.ndarray]) -> np.ndarray:
    """`np.concatenate` for records of one type, which it would copy field by field."""
    return np.concatenate([np.ascontiguousarray(table).view(np.uint8) for table in tables]).view(
        tables[0].dtype
    )


def merge_overlaps(spans: np.ndarray) -> np.ndarray:
    """Sum overlapping spans into hits, which keep the times of their likeliest span.

    The likeliest spans that do not overlap one another lead; every other span joins the leader that it
    overlaps most. So a word said twice in a row stays two hits, however the boundary between them wavers.
    """
    spans = spans.take(np.argsort(spans["utterance"], kind="stable"))
    return spans[: _merge_each_utterance(spans)].copy()


@njit(cache=True, _nrt=False)
def sum_equal(spans: np.ndarray, first: int, end: int) -> int:
    """Sort one utterance's rows by time, in place, and sum those with the same times. Gives their new end."""
    _sort(spans, first, end, False)
    kept = first
    for row in range(first, end):
        last = spans[max(kept - 1, 0)]
        if kept > first and last.start == spans[row].start and last.end == spans[row].end:
            last.posterior += spans[row].posterior
        else:
            spans[kept] = spans[row]
            kept += 1
    return kept


@njit(cache=True, _nrt=False)
def merge_rows(spans: np.ndarray, first: int, end: int) -> int:
    """Sum one utterance's overlapping rows in place, as `merge_overlaps` does. Returns their new end."""
    _sort(spans, first, end, True)
    # Leaders move to the front, and keep their order.
    leaders_end = first
    for row in range(first, end):
        if _most_overlapped(spans, row, first, leaders_end) < 0:
            _swap(spans, row, leaders_end)
            leaders_end += 1
    for row in range(leaders_end, end):
        spans[_most_overlapped(spans, row, first, leaders_end)].posterior += spans[row].posterior
    for row in range(first, leaders_end):
        spans[row].posterior = min(spans[row].posterior, 1.0)
    return leaders_end


@njit(cache=True, _nrt=False)
def _merge_each_utterance(spans: np.ndarray) -> int:
    first = kept = 0
    while first < len(spans):
        end = first
        while end < len(spans) and spans[end].utterance == spans[first].utterance:
            end += 1
        for row in range(first, merge_rows(spans, first, end)):
            spans[kept] = spans[row]
            kept += 1
        first = end
    return kept


@njit(cache=True, inline="always")
def _most_overlapped(spans: np.ndarray, row: int, first: int, end: int) -> int:
    """Which of the rows from `first` up to `end` shares most frames with `row`; -1 if none shares any."""
    most, chosen = 0, -1
    for other in range(first, end):
        overlap = min(spans[row].end, spans[other].end) - max(spans[row].start, spans[other].start)
        if overlap > most:
            most, chosen = overlap, other
    return chosen


@njit(cache=True, _nrt=False)
def _sort(spans: np.ndarray, first: int, end: int, likeliest_first: bool) -> None:
    """Shell's sort, which needs no memory. The order is by time, or by posterior and then time."""
    step = 1
    while step * _FEW < end - first:
        step = 3 * step + 1
    while step:
        for row in range(first + step, end):
            while row - step >= first and _precedes(spans[row], spans[row - step], likeliest_first):
                _swap(spans, row, row - step)
                row -= step
        step //= 3


@njit(cache=True, inline="always")
def _precedes(one: np.void, other: np.void, likeliest_first: bool) -> bool:
    if likeliest_first and one["posterior"] != other["posterior"]:
        return one["posterior"] > other["posterior"]
    return one["start"] < other["start"] or (one["start"] == other["start"] and one["end"] < other["end"])


@njit(cache=True, inline="always")
def _swap(spans: np.ndarray, row: int, other: int) -> None:
    one, two = spans[row], spans[other]
    one.start, two.start = two.start, one.start
    one.end, two.end = two.end, one.end
    one.posterior, two.posterior = two.posterior, one.posterior
