"""Subsequence dynamic time warping, with Itakura's limits: a match is half to twice as long as the example.

Each of the example's frames is paired with exactly one frame of the speech. So all paths have one length and
need no normalising, and a row of the table depends only on earlier rows, which lets it be vectorised.
"""

import numpy as np
from numba import njit

from kws.units import Floats, Ints

UNREACHABLE = np.float32(-1e9)
# A path steps over at most one frame of the speech.
_REACH = 2


@njit(cache=True, nogil=True, fastmath=True)
def path_sums(similarities: Floats) -> Floats:
    """`similarities` is the example's frames by the speech's. Gives the best sum of a path to each cell."""
    rows, columns = similarities.shape
    sums = np.empty((rows, columns + _REACH), np.float32)
    sums[:, :_REACH] = UNREACHABLE
    # The best path to each cell whose last step moved on in the speech. Only such a path may pause.
    moved = np.empty(columns, np.float32)
    for column in range(columns):
        sums[0, column + _REACH] = moved[column] = similarities[0, column]
    for row in range(1, rows):
        own, two_back, one_back, new = similarities[row], sums[row - 1], sums[row - 1, 1:], sums[row, _REACH:]
        for column in range(columns):
            moving = max(one_back[column], two_back[column])
            new[column] = own[column] + max(moving, moved[column])
            moved[column] = own[column] + moving
    return sums[:, _REACH:]


@njit(cache=True, nogil=True)
def best_path(similarities: Floats, end: int) -> Ints:
    """The speech's frame for each of the example's, on the best path that ends at the frame `end`."""
    sums, path = path_sums(similarities), np.empty(len(similarities), np.int64)
    path[-1], may_pause = end, True
    for row in range(len(path) - 1, 0, -1):
        column, best = path[row], -np.inf
        for earlier in range(max(column - _REACH, 0), column):
            if sums[row - 1, earlier] > best:
                best, path[row - 1] = sums[row - 1, earlier], earlier
        paused = similarities[row - 1, column]
        if row > 1:
            paused += sums[row - 2, max(column - _REACH, 0) : column].max() if column else UNREACHABLE
        may_pause = not (column == 0 or (may_pause and paused > best))
        if not may_pause:
            path[row - 1] = column
    return path


@njit(cache=True, nogil=True)
def peaks(scores: Floats, radius: int, least: float) -> Ints:
    """The frames whose score reaches `least`, and is the first of the highest within `radius` frames."""
    found, frame = [0][:0], 0
    while frame < len(scores):
        if scores[frame] >= least:
            first = max(frame - radius, 0)
            highest = first + int(scores[first : frame + radius + 1].argmax())
            if highest == frame:
                found.append(frame)
            frame = max(frame, highest - 1)
        frame += 1
    return np.array(found)
