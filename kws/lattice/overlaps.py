"""Segments that overlap hear the same words. Of the repeats, one is kept."""

import numpy as np
from numba import njit

from kws.units import Bools, Floats, Ints, Seconds

# The frame shift to assume where it is not known: that of a subsampled network.
LONGEST_FRAME: Seconds = 0.03
# Allows for times that were rounded or stored in single precision.
_ROUNDING: Seconds = 1e-4
_NONE = -1


def distinct_rows(
    group: Ints, segment: Ints, start: Floats, duration: Floats, merit: Floats, frame_shift: Seconds
) -> Bools:
    """Which time intervals remain when each that repeats a better one, from another segment, is dropped.

    Two intervals of a group are the same event if they share half of the shorter. They must also share a
    frame, since a segment's last frame may reach into a neighbour that it does not overlap. An interval
    stands for at most one of each segment, so what one segment heard twice in a row stays two. Of equal
    merits the longer wins, as the other may be cut short by the end of its segment.
    """
    in_time = np.lexsort((start, group))
    start, duration = np.asarray(start, float)[in_time], np.asarray(duration, float)[in_time]
    best_first = np.lexsort((-duration, -merit[in_time]))
    group, segment = group[in_time].astype(np.int64), segment[in_time].astype(np.int64)
    kept = np.empty(len(in_time), bool)
    kept[in_time] = _leaders(group, segment, start, start + duration, best_first, float(frame_shift))
    return kept


@njit(cache=True)
def _leaders(
    group: Ints, segment: Ints, start: Floats, end: Floats, best_first: Ints, frame_shift: float
) -> Bools:
    """From the best down, a row joins the leader that it overlaps most, or else becomes a leader.

    Rows are sorted by group and start. Those that have joined a leader hang on it in a linked list.
    """
    latest_end = end.copy()
    for row in range(1, len(end)):
        if group[row] == group[row - 1]:
            latest_end[row] = max(end[row], latest_end[row - 1])
    is_leader, next_member = np.zeros(len(end), np.bool_), np.full(len(end), _NONE)
    for row in best_first:
        first = row
        while first and group[first - 1] == group[row] and latest_end[first - 1] > start[row]:
            first -= 1
        leader, most = _NONE, frame_shift - _ROUNDING
        for other in range(first, len(end)):
            if group[other] != group[row] or start[other] >= end[row]:
                break
            shared = min(end[row], end[other]) - max(start[row], start[other])
            shorter = min(end[row] - start[row], end[other] - start[other])
            if is_leader[other] and shared > most and 2 * shared >= shorter - _ROUNDING:
                member = other
                while member != _NONE and segment[member] != segment[row]:
                    member = next_member[member]
                if member == _NONE:
                    leader, most = other, shared
        if leader == _NONE:
            is_leader[row] = True
        else:
            next_member[row], next_member[leader] = next_member[leader], row
    return is_leader
