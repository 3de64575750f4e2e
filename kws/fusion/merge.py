"""Finding the hits of different systems that stand for one occurrence."""

from collections.abc import Sequence

import numpy as np

from kws.formats.hits import Hits
from kws.ragged import pairs_in_ranges
from kws.scoring.alignment import UNMATCHED, list_of
from kws.scoring.reference import on_one_axis
from kws.units import Floats, Ints, Seconds


def merge_incrementally(lists: Sequence[Hits], min_overlap: float) -> tuple[Hits, Floats]:
    """One table, and for each of its hits a score per system, NaN where the system has none.

    A hit joins the earlier one that it overlaps most, by at least `min_overlap` of the shorter of the two,
    and takes its times: so list the best system first (Karakos et al., section 5.1, step 2).
    """
    merged = lists[0]
    rows_of_system = [np.arange(len(merged))]
    for hits in lists[1:]:
        rows = _most_overlapped(hits, merged, min_overlap)
        is_new = rows == UNMATCHED
        rows[is_new] = len(merged) + np.arange(is_new.sum())
        rows_of_system.append(rows)
        merged = Hits.concatenate([merged, hits.select(is_new)])
    scores = np.full((len(lists), len(merged)), np.nan)
    for column, rows, hits in zip(scores, rows_of_system, lists, strict=True):
        np.fmax.at(column, rows, hits.score)
    return merged, scores.T


def scores_at(hits: Hits, others: Hits, min_overlap: float) -> Floats:
    """For each hit, the best score among the others that would merge with it; 0 if there are none."""
    # A system of one search has that search's own hits.
    columns = ("keyword", "recording", "start", "duration")
    if all(np.array_equal(getattr(hits, name), getattr(others, name)) for name in columns):
        return others.score.astype(float)
    rows, scores = _most_overlapped(others, hits, min_overlap), np.zeros(len(hits))
    np.maximum.at(scores, rows[rows != UNMATCHED], others.score[rows != UNMATCHED])
    return scores


def keep_best_of_overlapping(hits: Hits) -> Hits:
    """The hit with the highest score in each chain of overlapping hits."""
    start, end = _ticks(hits)
    order = np.argsort(start)
    reach = np.maximum.accumulate(np.maximum(end, start + 1)[order])
    chain = np.empty(len(hits), int)
    chain[order] = np.cumsum(start[order] >= np.append(start[order][:1], reach[:-1]))
    return hits.select(best_of_each(chain, hits.score))


def nearest_start(hits: Hits, others: Hits, max_gap: Seconds) -> Ints:
    """For each hit, the row of `others` that starts nearest to it within `max_gap`, or UNMATCHED."""
    other_start = on_one_axis(list_of(others), others.start)
    order = np.argsort(other_start)
    hit, position = pairs_in_ranges(
        np.searchsorted(other_start[order], on_one_axis(list_of(hits), hits.start - max_gap), "left"),
        np.searchsorted(other_start[order], on_one_axis(list_of(hits), hits.start + max_gap), "right"),
    )
    other = order[position]
    return _partners(len(hits), hit, other, -np.abs(hits.start[hit] - others.start[other]))


def best_of_each(group: Ints, merit: Floats) -> Ints:
    """The index of the highest merit in each group; the earliest, of equals."""
    order = np.lexsort((-merit, group))
    return order[np.diff(group[order], prepend=-1) != 0]


def _most_overlapped(hits: Hits, others: Hits, min_overlap: float) -> Ints:
    (start, end), (other_start, other_end) = _ticks(hits), _ticks(others)
    # Looking up in order is several times faster, as it stays in the cache.
    in_order, order = np.argsort(start), np.argsort(other_start)
    place, position = pairs_in_ranges(
        np.searchsorted(np.maximum.accumulate(other_end[order]), start[in_order], "left"),
        np.searchsorted(other_start[order], end[in_order], "right"),
    )
    hit, other = in_order[place], order[position]
    overlap = np.minimum(end[hit], other_end[other]) - np.maximum(start[hit], other_start[other])
    shorter = np.minimum((end - start)[hit], (other_end - other_start)[other])
    enough = overlap >= min_overlap * shorter - 1e-6
    return _partners(len(hits), hit[enough], other[enough], overlap[enough])


def _partners(count: int, hit: Ints, other: Ints, merit: Floats) -> Ints:
    partner = np.full(count, UNMATCHED)
    best = best_of_each(hit, merit)
    partner[hit[best]] = other[best]
    return partner


def _ticks(hits: Hits) -> tuple[Ints, Ints]:
    group = list_of(hits)
    return on_one_axis(group, hits.start), on_one_axis(group, hits.end)
