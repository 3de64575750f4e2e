"""The inner loops of detection. Unsigned indices skip numba's test for negative ones, and vectorise."""

import numpy as np
from numba import njit

from kws.units import Bools, Floats, Ints

DETECTION = np.dtype([("utterance", "<i4"), ("start", "<i4"), ("end", "<i4"), ("score", "<f4")])
# Start times that are scored together: their sums stay in the nearest cache.
BLOCK = 512


@njit(cache=True, nogil=True, fastmath=True)
def spread_over_lags(log_ratios: Floats, durations: Ints, log_seconds: Floats) -> Floats:
    """(units, lags x durations): what an event adds to the window that starts so many steps before it.

    The lags run from the longest down to 0, so that a row lies in the order of start times.
    """
    unit_count, divisions = log_ratios.shape
    reach, width = durations.max(), len(durations)
    division_of, inside = np.zeros(reach * width, np.uint32), np.zeros(reach * width, np.float32)
    shift = np.zeros(reach * width, np.float32)
    for column in range(width):
        for lag in range(durations[column]):
            slot = (reach - 1 - lag) * width + column
            division_of[slot] = (2 * lag + 1) * divisions // (2 * durations[column])
            inside[slot], shift[slot] = 1, log_seconds[column]
    table = np.empty((unit_count, reach * width), np.float32)
    for row in range(unit_count):
        for slot in range(reach * width):
            table[row, slot] = inside[slot] * log_ratios[row, division_of[slot]] - shift[slot]
    return table


@njit(cache=True, nogil=True, fastmath=True)
def scan(
    index: tuple[Ints, Ints, Floats, Ints, Ints],
    table: Floats,
    empty_scores: Floats,
    durations: Ints,
    threshold: float,
) -> np.ndarray:
    """Every start time whose best duration scores at least `threshold`, in order.

    A window is a start time and a duration, and `sums` has a slot for each. For each block of start times:

    1. Each event adds its row of `table` to the slots of all the windows that hold it.
    2. Each window gets the score of an empty one of its duration.
    3. If any window passes the threshold, the best duration of each start time is collected.
    """
    steps, units, weights, offsets, lengths = index
    width, row_length = len(durations), table.shape[1]
    reach = row_length // width
    sums = np.empty((BLOCK + 2 * reach) * width, np.float32)
    blank = np.empty(BLOCK * width, np.float32)
    for slot in range(len(blank)):
        blank[slot] = empty_scores[slot % width]
    margin, bar = np.uint64((reach - 1) * width), np.float32(threshold)
    found, count = np.empty(4 * BLOCK, DETECTION), 0
    for utterance in range(len(lengths)):
        first, stop = offsets[utterance], offsets[utterance + 1]
        for begin in range(0, lengths[utterance], BLOCK):
            size = min(BLOCK, lengths[utterance] - begin)
            sums[: (size + 2 * reach) * width] = 0
            while first < stop and steps[first] < begin:
                first += 1
            event = first
            while event < stop and steps[event] < begin + size + reach - 1:
                place, row = np.uint64((steps[event] - begin) * width), np.uint64(units[event])
                weight = weights[event]
                for slot in range(np.uint64(row_length)):
                    sums[place + slot] += weight * table[row, slot]
                event += 1
            passes = 0
            for slot in range(np.uint64(size * width)):
                sums[margin + slot] += blank[slot]
                passes += sums[margin + slot] >= bar
            if passes:
                if count + size > len(found):
                    found = np.concatenate((found, found))
                count = _collect(sums[margin:], size, durations, bar, utterance, begin, found, count)
    return found[:count]


@njit(cache=True, nogil=True, fastmath=True)
def _collect(
    sums: Floats,
    size: int,
    durations: Ints,
    bar: np.float32,
    utterance: int,
    begin: int,
    found: np.ndarray,
    count: int,
) -> int:
    width = np.uint64(len(durations))
    for start in range(size):
        place = np.uint64(start) * width
        best = sums[place]
        for column in range(width):
            best = max(best, sums[place + column])
        if best >= bar:
            chosen = 0
            while sums[np.int64(place) + chosen] < best:
                chosen += 1
            row = found[count]
            row.utterance, row.start, row.score = utterance, begin + start, best
            row.end = begin + start + durations[chosen]
            count += 1
    return count


@njit(cache=True, nogil=True)
def unbeaten(detections: np.ndarray) -> Bools:
    """Which detections no better one overlaps by over half of the shorter. They come in order of time."""
    kept = np.ones(len(detections), np.bool_)
    for number in range(len(detections)):
        one = detections[number]
        for later in range(number + 1, len(detections)):
            other = detections[later]
            if other.utterance != one.utterance or other.start >= one.end:
                break
            overlap = min(one.end, other.end) - other.start
            if 2 * overlap > min(one.end - one.start, other.end - other.start):
                kept[later if other.score <= one.score else number] = False
    return kept


@njit(cache=True, nogil=True)
def best_for_their_events(detections: np.ndarray, steps: Ints, offsets: Ints) -> Bools:
    """Which detections are the best of those in a row that hold the same events, and hold at least one."""
    kept = np.zeros(len(detections), np.bool_)
    leader, held = 0, (-1, -1)
    for number in range(len(detections)):
        one = detections[number]
        offset = offsets[one.utterance]
        event_steps = steps[offset : offsets[one.utterance + 1]]
        first, stop = (
            offset + np.searchsorted(event_steps, one.start),
            offset + np.searchsorted(event_steps, one.end),
        )
        if first < stop and ((first, stop) != held or one.score > detections[leader].score):
            if (first, stop) == held:
                kept[leader] = False
            kept[number], leader, held = True, number, (first, stop)
    return kept
