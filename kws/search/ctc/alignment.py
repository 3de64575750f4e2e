"""The Viterbi alignment of a keyword's symbols to frames, against a filler that takes each frame's best."""

import numpy as np
from numba import njit

from kws.search.ctc.alphabet import BLANK, SPACE
from kws.units import Ints

# The window of a match, the frames of its first and last letters, and its cost.
WINDOW, FIRST, LAST, COST = range(4)
UNREACHED = 1 << 28


@njit(cache=True, nogil=True)
def align(frames: np.ndarray, spelling: Ints, starts: Ints, stops: Ints, limit: int, only_best: bool) -> Ints:
    """A row for each match that costs `limit` at most and overlaps no better one; or just each window's best.

    Even states are the symbols and odd states the blanks between them. A space between two characters that
    the spelling does not part costs as a blank does, if the spelling has no spaces at its ends.
    """
    states, is_spaced = 2 * len(spelling) - 1, spelling[-1] == SPACE
    first_letter, last_letter = 2 * (spelling[0] == SPACE), states - 1 - 2 * is_spaced
    column_of = np.full(max(spelling.max(), SPACE) + 2, 0, np.int32)
    column_of[BLANK] = 1
    column_of[SPACE] = 1 if not is_spaced else 0
    columns, may_skip = np.ones(states, np.int32), np.zeros(states, np.bool_)
    for place, symbol in enumerate(spelling):
        if symbol != SPACE or is_spaced:
            column_of[symbol] = column_of[symbol] or place + 2
        columns[2 * place] = column_of[symbol]
        may_skip[2 * place] = place > 0 and symbol != spelling[place - 1]
    local = np.empty(len(spelling) + 2, np.int32)
    cost, began, ended = np.empty(states, np.int32), np.zeros(states, np.int64), np.zeros(states, np.int64)
    matches = [(0, 0, 0, 0) for _ in range(0)]
    for window in range(len(starts)):
        cost[:] = UNREACHED
        best = (window, 0, -1, UNREACHED)
        for time in range(starts[window], stops[window]):
            frame = frames[time]
            local[:] = frame.rest
            for choice in range(len(frame.symbols) - 1, -1, -1):
                local[column_of[min(frame.symbols[choice], len(column_of) - 1)]] = frame.costs[choice]
            for state in range(states - 1, 0, -1):
                source = state if cost[state] <= cost[state - 1] else state - 1
                if may_skip[state] and cost[state - 2] < cost[source]:
                    source = state - 2
                began[state] = time if source < first_letter <= state else began[source]
                ended[state] = time if state == last_letter else ended[source]
                cost[state] = cost[source] + local[columns[state]]
            cost[0], began[0], ended[0] = local[columns[0]], time, time
            if cost[-1] <= limit:
                if began[-1] > best[2] >= 0 and not only_best:
                    matches.append(best)
                    best = (window, 0, -1, UNREACHED)
                if cost[-1] < best[3]:
                    best = (window, began[-1], ended[-1], int(cost[-1]))
        if best[2] >= 0:
            matches.append(best)
    rows = np.empty((len(matches), 4), np.int64)
    for row, match in enumerate(matches):
        rows[row, WINDOW], rows[row, FIRST], rows[row, LAST], rows[row, COST] = match
    return rows


@njit(cache=True, nogil=True)
def frames_at(frames: np.ndarray, starts: Ints, stops: Ints, ticks: Ints) -> Ints:
    """In each run of frames, the first whose time is no earlier than the tick; or else the run's stop."""
    found = starts.copy()
    for run in range(len(starts)):
        stop = stops[run]
        while found[run] < stop:
            middle = (found[run] + stop) // 2
            if frames[middle].time < ticks[run]:
                found[run] = middle + 1
            else:
                stop = middle
    return found
